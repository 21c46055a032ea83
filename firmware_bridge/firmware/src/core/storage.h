// What outlasts a power cut. It is written a byte at a time, so that the loop never waits.
#pragma once

#include <stdbool.h>

#include "protocol.h"

#define NOT_LATCHED 0xFF

typedef struct PACKED {
  uint8_t version;
  Config config;
  uint32_t crc;
} Record;

// The first three fields are the memory's first bytes. A second copy of the record follows them.
typedef struct PACKED {
  uint8_t latch;  // The cause of a stop that is not yet cleared.
  uint16_t boots;
  Record record;
  uint8_t saved;  // How many bytes of the memory are known to be up to date.
} Storage;

bool config_is_valid(const Config *config);

// Counts this start. With no sound record, the configuration is all zero: no servo.
void storage_load(Storage *storage);
void storage_set_latch(Storage *storage, uint8_t latch);
void storage_set_config(Storage *storage, const Config *config);
void storage_save_some(Storage *storage);
bool storage_is_saving(const Storage *storage);
