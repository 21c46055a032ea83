// Frames: a message and its CRC-32, stuffed (COBS) so that a zero byte only ever ends a frame.
#pragma once

#include <stdbool.h>
#include <stdint.h>

#define FRAME_MAX 63

typedef struct {
  uint8_t bytes[FRAME_MAX - 2];
  uint8_t size;
  bool too_long;
} Deframer;

uint32_t crc32_of(const void *bytes, uint8_t size);

// The size of the message that this byte completes, or 0. The message is then in `bytes`.
uint8_t deframer_feed(Deframer *deframer, uint8_t byte);

// Sends a message of up to 56 bytes whole, or returns false.
bool frame_send(const void *message, uint8_t size);
