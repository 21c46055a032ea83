"""What a file holds besides samples and cues."""

import csv

import bcictl as library
from bcictl.storage.export import export
from support import bcictl, bcictl_json

FAST = "--hand", "sim", "--speed", "max"


def test_a_replayed_run_shows_its_old_commands_as_no_cues(sim_model, sim_file, tmp_path):
    path = tmp_path / "run.bdf"
    bcictl_json("run", sim_model, "--source", f"replay:{sim_file}", *FAST, "--record", path)
    assert "command:left" in {event.label for event in library.read(path).events}
    shown = bcictl("run", sim_model, "--source", f"replay:{path}", *FAST).stdout
    assert "cue      left" in shown
    assert "command:" not in shown


def test_a_jump_in_time_blocks_commands_in_predict_and_replay(sim_model, sim_file, tmp_path):
    def commands(path):
        bcictl_json("predict", sim_model, path, "-o", tmp_path / "steps.csv")
        rows = csv.DictReader((tmp_path / "steps.csv").read_text().splitlines())
        return [float(row["time_s"]) for row in rows if row["command"]]

    export(library.read(sim_file), path := tmp_path / "eeg.csv")
    fired_s = commands(path)[1]
    join = round((fired_s - 0.5) * 250)
    header, *rows = path.read_text().splitlines()
    cells = [row.split(",", 1) for row in rows[join:]]
    later = [f"{float(time_s) + 2:.3f},{rest}" for time_s, rest in cells]
    path.write_text("\n".join([header, *rows[:join], *later]))

    assert library.read(path).joins == (join,)
    times = commands(path)
    assert not [time_s for time_s in times if 0 < time_s - join / 250 < 2]
    replayed = bcictl_json("run", sim_model, "--source", f"replay:{path}", *FAST)
    assert replayed["blocked_steps"] >= 20
    assert sum(replayed["commands"].values()) == len(times)
