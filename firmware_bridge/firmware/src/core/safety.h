// The changes of state that commands share with the safety rules.
#pragma once

#include "hand.h"

static inline const Config *hand_config(const Hand *hand) { return &hand->storage.record.config; }

bool hand_button_held(const Hand *hand);
void hand_each_finger(Hand *hand, void (*action)(Finger *));

// Each of these three starts a new epoch, which voids every command that is on its way.
void hand_disarm(Hand *hand, uint8_t cause);
void hand_stop(Hand *hand, uint8_t cause);
void hand_clear(Hand *hand);
