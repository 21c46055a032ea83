#include "frame.h"

#include <string.h>

#include "platform.h"

#define CRC_SIZE 4

uint32_t crc32_of(const void *bytes, uint8_t size) {
  const uint8_t *next = bytes;
  uint32_t crc = 0xFFFFFFFF;
  while (size--) {
    crc ^= *next++;
    for (uint8_t bit = 0; bit < 8; bit++) crc = crc & 1 ? crc >> 1 ^ 0xEDB88320 : crc >> 1;
  }
  return ~crc;
}

// In place: the output never catches up with the input. Returns 0 if a run overshoots the end.
static uint8_t unstuff(uint8_t *bytes, uint8_t size) {
  uint8_t in = 0, out = 0;
  while (in < size) {
    uint8_t run = bytes[in];
    if (run > size - in) return 0;
    in++;
    while (--run) bytes[out++] = bytes[in++];
    if (in < size) bytes[out++] = 0;
  }
  return out;
}

uint8_t deframer_feed(Deframer *deframer, uint8_t byte) {
  if (byte) {
    if (deframer->size < sizeof deframer->bytes) {
      deframer->bytes[deframer->size++] = byte;
    } else {
      deframer->too_long = true;
    }
    return 0;
  }
  uint8_t size = deframer->too_long ? 0 : unstuff(deframer->bytes, deframer->size);
  deframer->size = 0;
  deframer->too_long = false;
  if (size <= CRC_SIZE) return 0;
  size -= CRC_SIZE;
  const uint32_t crc = crc32_of(deframer->bytes, size);
  return memcmp(&crc, deframer->bytes + size, CRC_SIZE) == 0 ? size : 0;
}

bool frame_send(const void *message, uint8_t size) {
  uint8_t frame[FRAME_MAX];
  const uint32_t crc = crc32_of(message, size);
  const uint8_t last = 2 + size + CRC_SIZE;
  frame[0] = frame[1] = frame[last] = 0;
  memcpy(frame + 2, message, size);
  memcpy(frame + 2 + size, &crc, CRC_SIZE);
  // Each zero inside becomes the distance to the next.
  for (uint8_t at = last - 1, zero = last; at > 0; at--) {
    if (frame[at] == 0) {
      frame[at] = zero - at;
      zero = at;
    }
  }
  return platform_send(frame, last + 1);
}
