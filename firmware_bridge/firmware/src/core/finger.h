// One output: a pulse width on its way to a target. Nothing else in the firmware sets a pulse.
#pragma once

#include "protocol.h"

typedef struct {
  const Limits *limits;
  uint16_t pulse_us;  // 0 while it sends no pulses.
  uint16_t target_us;
  uint16_t step_us;  // How far it may go in a tick.
} Finger;

uint16_t finger_position(const Finger *finger);

void finger_cut(Finger *finger);
void finger_freeze(Finger *finger);
// Starts the pulses if there are none, at the open end: where the servo stands is not known.
void finger_energise(Finger *finger);
// After the limits changed.
void finger_cut_if_outside(Finger *finger);

// `speed` is in thousandths of the range a second; 0 is the finger's limit.
void finger_aim(Finger *finger, uint16_t position, uint16_t speed);
void finger_open_slowly(Finger *finger);
void finger_back_off(Finger *finger);
// The one way out of the range: a short, slow step while calibrating.
void finger_jog(Finger *finger, int16_t step_us);

void finger_tick(Finger *finger);
