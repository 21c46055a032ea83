from bcictl.runtime.actions import Actions
from bcictl.settings import Settings


def test_a_class_named_after_a_gesture_makes_that_gesture():
    settings = Settings(gestures={"hook": [0, 0.6, 0.6, 0.6, 0.6]})
    names = Actions(["feet", "hook", "open", "pinch"], settings).names()
    assert names == {"feet": ["close"], "hook": ["hook"], "open": ["open"], "pinch": ["pinch"]}
