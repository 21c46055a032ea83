"""The hand's codes in plain words."""

from firmware_bridge.protocol import Cause, Result

CAUSES = {
    Cause.POWER_ON: "the board has just started or reset",
    Cause.DISARMED: "the computer disarmed it",
    Cause.HOST_LOST: "it heard nothing from the computer for 250 ms",
    Cause.STOP_FRAME: "it was sent a stop command",
    Cause.STOP_BUTTON: "the stop button was pressed",
    Cause.WATCHDOG: "the firmware hung and its watchdog reset it",
    Cause.OVERLOAD: "the sensor reached its limit",
}

REFUSALS = {
    Result.MALFORMED: "The hand did not understand the command. Run `bcictl hand flash`.",
    Result.WRONG_STATE: "The hand is not armed for this ({cause}). Try again.",
    Result.STOPPED: "The hand is stopped: {cause}. When it is safe, run `bcictl hand clear`.",
    Result.BUTTON_HELD: (
        "The stop button is still pressed, or its wire is broken. Release it, then clear again."
    ),
    Result.NOT_CALIBRATED: (
        "The hand has no finger ranges: they were never set, or its memory is damaged. "
        "Run `bcictl hand calibrate`."
    ),
    Result.LOCKED: "The hand's limits are locked. Take the jumper off pin D12 to change them.",
}
