"""Say in plain words how well a decoder works."""

from typing import Any

_VERDICTS = {
    "usable": "Verdict: usable. This decoder should move the hand when it is meant to.",
    "weak": (
        "Verdict: weak. The decoder is better than chance, but it will miss or mistake many "
        "movements.\nMore trials help most; so do electrodes around C3 and C4."
    ),
    "chance": (
        "Verdict: no better than chance. The hand would move at random, so do not use it.\n"
        "Check the electrodes at C3 and C4, imagine how the movement feels and not how it looks, "
        "and record more trials."
    ),
}


def describe_quality(quality: dict[str, Any]) -> str:
    heading = f"Tested on {quality['held_out']} that it had not learned from:"
    return "\n".join([heading, describe_score(quality), "", _VERDICTS[quality["verdict"]]])


def describe_score(score: dict[str, Any]) -> str:
    random = score["random"]
    delay = (
        "" if score["delay_s"] is None else f", typically {score['delay_s']:.1f} s after the cue"
    )
    return (
        f"  caught  {score['hits']} of {score['trials']} intended movements "
        f"({score['hit_rate']:.0%}){delay}\n"
        f"  wrong   {score['wrong']} of {score['trials']}\n"
        f"  false   {score['false']} in {score['rest_min']:.1f} minutes of rest "
        f"({score['false_per_min']:.1f} a minute)\n"
        f"  As many commands at random would catch {random['hit_rate']:.0%}, with "
        f"{random['false_per_min']:.1f} false a minute."
    )


def describe_gestures(gestures: dict[str, list[str]]) -> str:
    pairs = (f"{name} -> {' then '.join(cycle) or 'hold'}" for name, cycle in gestures.items())
    return f"Gestures: {', '.join(pairs)}."


def describe_run(summary: dict[str, Any]) -> str:
    commands = ", ".join(f"{count} {name}" for name, count in summary["commands"].items())
    hand = summary["hand"]
    return (
        f"\n{summary['ended'].capitalize()} after {summary['steps']} steps. Commands: {commands}. "
        f"The hand took {hand['acknowledged']} of {hand['sent']} moves, and is {hand['state']}."
    )
