#include "storage.h"

#include <stddef.h>
#include <string.h>

#include "frame.h"
#include "platform.h"

#define RECORD_VERSION 1
#define FIRST_COPY offsetof(Storage, record)
// The copies are written one after the other, so a power cut spoils one at most.
#define SECOND_COPY (FIRST_COPY + sizeof(Record))
#define END (SECOND_COPY + sizeof(Record))

static bool within(uint16_t value, uint16_t low, uint16_t high) {
  return low <= value && value <= high;
}

static bool limits_are_valid(Limits limits) {
  if (!limits.open_us && !limits.closed_us && !limits.speed_us_per_s) return true;
  return within(limits.open_us, MIN_PULSE_US, MAX_PULSE_US) &&
         within(limits.closed_us, MIN_PULSE_US, MAX_PULSE_US) &&
         within(limits.speed_us_per_s, MIN_SPEED, MAX_SPEED) && limits.open_us != limits.closed_us;
}

bool config_is_valid(const Config *config) {
  for (uint8_t i = 0; i < SERVOS; i++) {
    if (!limits_are_valid(config->fingers[i])) return false;
  }
  return config->sensor_limit <= MAX_SENSOR && config->open_when_lost <= 1 &&
         config->button_normally_closed <= 1;
}

static void read_bytes(void *into, uint8_t address, uint8_t size) {
  for (uint8_t *byte = into; size--;) *byte++ = platform_memory_read(address++);
}

static uint32_t record_crc(const Record *record) { return crc32_of(record, offsetof(Record, crc)); }

static bool read_record(Record *record, uint8_t address) {
  read_bytes(record, address, sizeof *record);
  return record->version == RECORD_VERSION && record->crc == record_crc(record) &&
         config_is_valid(&record->config);
}

void storage_load(Storage *storage) {
  read_bytes(storage, 0, FIRST_COPY);
  storage->boots++;
  storage->saved = 0;
  if (!read_record(&storage->record, FIRST_COPY) && !read_record(&storage->record, SECOND_COPY)) {
    memset(&storage->record, 0, sizeof storage->record);
  }
}

void storage_set_latch(Storage *storage, uint8_t latch) {
  storage->latch = latch;
  storage->saved = 0;
}

void storage_set_config(Storage *storage, const Config *config) {
  storage->record.version = RECORD_VERSION;
  storage->record.config = *config;
  storage->record.crc = record_crc(&storage->record);
  storage->saved = 0;
}

bool storage_is_saving(const Storage *storage) {
  // A record that we could not read may be a later firmware's: leave it alone.
  return storage->saved < (storage->record.version ? END : FIRST_COPY);
}

void storage_save_some(Storage *storage) {
  if (!platform_memory_ready()) return;
  for (; storage_is_saving(storage); storage->saved++) {
    const uint8_t address = storage->saved;
    const uint8_t offset = address < SECOND_COPY ? address : address - sizeof(Record);
    const uint8_t wanted = ((const uint8_t *)storage)[offset];
    if (platform_memory_read(address) != wanted) {
      platform_memory_write(address, wanted);
      return;
    }
  }
}
