"""The benchmark's figures, on made-up alerts and against hand calculations."""

import json

import numpy as np
import pytest

from benchmarks.bursts.__main__ import main
from benchmarks.bursts.detector import Told, told_of
from benchmarks.bursts.inflows import Inflow
from benchmarks.bursts.outcomes import Outcome, outcome_of, phantom_days, phantoms
from benchmarks.bursts.planting import Planted, Size, draw_onsets, with_bursts
from benchmarks.bursts.scores import Delay, delay_of, score_of, share_of
from benchmarks.bursts.trials import Plan, Trial, Volumes, run_trials
from telemetry.clock import DAY, HOUR, MINUTE, iso
from telemetry.readings import Series, Span

BURST = Planted(100 * DAY, Size(0.2), 2.0)


def steady(days, step_ms=HOUR):
    times = np.arange(0, days * DAY, step_ms)
    return Inflow("series", "north", "UTC", Series(times, np.full(len(times), 10.0)))


def told(after_h, kind="burst", open_h=96, **more):
    raised_ms = BURST.onset_ms + int(after_h * HOUR)
    closed_ms = BURST.onset_ms + open_h * HOUR
    return Told(kind, BURST.onset_ms, raised_ms, closed_ms, 2.0, **more)


def nights_of(*flows):
    return Series(np.arange(len(flows)) * DAY + 2 * HOUR, np.array(flows, float))


def test_a_burst_adds_its_volume_whether_it_grows_or_not():
    growing = Planted(110 * DAY, Size(0.2, growing_h=24), 2.0)
    extra = with_bursts(steady(120).readings, [BURST, growing]).values - 10
    assert np.flatnonzero(extra[: 105 * 24]).tolist() == list(range(2400, 2472))
    assert extra[110 * 24 + 12] == 1
    assert BURST.volume_m3 == pytest.approx(2 * 3.6 * 72)
    assert growing.volume_m3 == pytest.approx(2 * 3.6 * 60)


def test_no_burst_is_planted_in_a_gap_or_just_after_it():
    readings = steady(140).readings
    is_read = (readings.times < 74 * DAY) | (readings.times >= 97 * DAY)
    inflow = Inflow("series", "north", "UTC", readings.where(is_read))
    onsets = draw_onsets(inflow, Span(56 * DAY, 140 * DAY), np.random.default_rng(1))
    assert [onset // (14 * DAY) for onset in onsets] == [4, 8]


def test_nights_are_local_and_noise_is_that_of_daily_means():
    times = np.arange(0, 9 * DAY, HOUR)
    in_rome = Inflow("series", "north", "Europe/Rome", Series(times, times % DAY / HOUR))
    assert in_rome.nights.values.tolist() == [2] * 9
    by_turns = Inflow("series", "north", "UTC", Series(times, 10.0 + times // DAY % 2))
    assert by_turns.noise_lps == pytest.approx(1.4826 / 2**0.5)


@pytest.mark.parametrize(
    ("more", "confirmed_ms", "booked_m3"),
    [
        ({}, 2 * HOUR, 72),
        ({"resolved_at": iso(6 * HOUR), "volume_m3": 30.0}, 2 * HOUR, 30),
        ({"confirmed": True, "confirmed_at": iso(5 * HOUR)}, 5 * HOUR, 72),
        ({"confirmed": False, "confirmed_at": None, "volume_m3": 30.0}, None, 0),
        ({"kind": "flow_drop"}, None, 0),
    ],
)
def test_only_a_confirmed_burst_books_a_volume(more, confirmed_ms, booked_m3):
    alert = {"kind": "burst", "onset": iso(HOUR), "raised_at": iso(2 * HOUR), "flow_lps": 2.0}
    alert |= {"resolved_at": None, "volume_m3": None}
    read = told_of(alert | more, end_ms=11 * HOUR)
    assert (read.confirmed_ms, read.booked_m3) == (confirmed_ms, booked_m3)


def test_a_burst_is_found_by_its_first_alert_and_booked_by_all_of_its_own():
    first = told(3, confirmed_ms=BURST.onset_ms + 20 * HOUR, booked_m3=300)
    alerts = [
        told(-1, booked_m3=7),
        first,
        told(60, open_h=120, booked_m3=100),
        told(97, booked_m3=7),
    ]
    assert outcome_of(BURST, alerts, [], HOUR) == Outcome(BURST, 3, 20, 400, overrun_days=2)


@pytest.mark.parametrize(("after_h", "found_h"), [(0, 1), (48, 48), (49, None)])
def test_a_delay_is_from_one_reading_to_48_hours(after_h, found_h):
    assert outcome_of(BURST, [told(after_h)], [], HOUR).found_h == found_h


def test_a_sudden_flow_finds_only_a_flood():
    alerts = [told(0.25, "sudden_flow"), told(2)]
    assert outcome_of(BURST, alerts, [], MINUTE).found_h == 2
    assert outcome_of(BURST._replace(size=Size(1.0)), alerts, [], MINUTE).found_h == 0.25


def test_an_alert_that_comes_with_nothing_planted_is_not_credited():
    assert outcome_of(BURST, [told(3)], [told(40)], HOUR) is None
    assert outcome_of(BURST, [told(3), told(60)], [told(60)], HOUR).booked_m3 is None


def test_a_phantom_counts_the_nights_that_do_not_bear_it_out():
    alert = Told("burst", 20 * DAY, 20 * DAY, 30 * DAY, flow_lps=4.0)
    long_ago = [0] * 6
    before = [5] * 14
    assert phantom_days(alert, nights_of(*long_ago, *before, *[7] * 11)) == 0
    assert phantom_days(alert, nights_of(*long_ago, *before, *[6.9] * 11)) == 10
    # One odd night changes nothing, and the last four are back at the old level.
    repaired = nights_of(*long_ago, *before, 9, 9, 5, 9, 9, 9, 5, 5, 5, 5, 5)
    assert phantom_days(alert, repaired) == 4
    assert phantom_days(alert._replace(flow_lps=None), repaired) == 10


def test_the_alert_of_a_planted_burst_is_no_phantom():
    nights = nights_of(*[5] * 120)
    assert phantoms([told(1), told(1, "flow_drop")], [], nights) == [4]
    assert phantoms([told(1)], [BURST], nights) == []


def test_intervals_are_the_published_ones():
    # Newcombe 1998, Statistics in Medicine 17: 81 of 263, by the score method.
    share = share_of([True] * 81 + [False] * 182)
    assert (share.low, share.high) == pytest.approx((0.2553, 0.3662), abs=1e-4)
    # The sign test's interval for 100 values is from the 40th to the 61st.
    assert delay_of(range(1, 101)) == Delay(50.5, 40, 61)


def test_a_score_pools_its_trials():
    def outcome(share, found_h, confirmed_h, booked_share):
        burst = Planted(0, Size(share), 10 * share)
        return Outcome(burst, found_h, confirmed_h, booked_share * burst.volume_m3, 1)

    north = Trial("series", "north", "spikes", 1, noise_lps=0.4, step_ms=5 * MINUTE, years=1.5)
    north.unplanted = [
        told(0, "sudden_flow"),
        told(1, confirmed_ms=1),
        told(9)._replace(flow_lps=None),
    ]
    north.unplanted_phantoms = [2, 4]
    north.outcomes = [outcome(0.1, 8, 30, 1.5), outcome(0.2, None, None, 0), outcome(1, 0.25, 1, 1)]
    north.further_outcomes = [outcome(1, 0.5, 1, 9)]
    north.volumes = [Volumes(planted_m3=100, booked_m3=150, untouched_m3=30)]
    south = Trial("series", "south", "spikes", 2, noise_lps=1, step_ms=HOUR, years=0.5)
    south.unplanted = [told(0, "flow_drop")] * 2
    south.planted_phantoms = [12]
    south.outcomes = [outcome(0.2, 4, None, 0), outcome(1, 1, 2, 0.8)]
    south.volumes = [Volumes(planted_m3=100, booked_m3=60, untouched_m3=0)]

    score = score_of([north, south])

    assert score.unplanted.all_kinds == 2.5
    assert score.unplanted.by_kind == {"burst": 1, "flow_drop": 1, "sudden_flow": 0.5}
    assert score.unplanted.by_dma == {"north": 2, "south": 4}
    assert (score.unplanted.confirmed_bursts, score.unplanted.withdrawn_bursts) == (0.5, 0.5)
    fifths = score.by_size["20%"]
    assert (fifths.found.value, fifths.found_after.median_h, fifths.confirmed.value) == (0.5, 4, 0)
    assert score.by_size["10%"].confirmed_after.median_h == 30
    by_noise = {band: (each.found.count, each.found.total) for band, each in score.by_noise.items()}
    assert by_noise == {"2 to 3": (2, 2), "3 to 7": (0, 1), "over 7": (2, 2)}
    assert (score.floods_in_15_minutes.count, score.floods_in_15_minutes.total) == (1, 2)
    assert (score.phantoms.longest_days, score.phantoms.longest_in) == (12, "south, seed 2")
    assert score.phantoms.days_a_year == 3
    assert score.booked.of_found == pytest.approx((0.15 + 1 + 0.8) / 2.3)
    assert score.booked.median_of_found == pytest.approx(0.9)
    assert score.booked.of_large == pytest.approx(1.8 / 2.4)
    assert score.booked.net == pytest.approx(0.9)


def over_11(meter):
    """A detector that tells of each stretch above 11 L/s after two hours, and books it exactly."""
    times, values = meter.readings
    alerts = []
    for first, last in np.flatnonzero(np.diff(values > 11, prepend=False)).reshape(-1, 2):
        onset_ms, raised_ms = times[first], times[first] + 2 * HOUR
        flow_lps = values[first] - 10
        booked_m3 = flow_lps * (times[last] - onset_ms) / 1e6
        alerts.append(
            Told("burst", onset_ms, raised_ms, times[last], flow_lps, raised_ms, booked_m3)
        )
    return alerts


def test_trials_score_a_detector_whose_figures_are_known():
    plan = Plan(["untouched", "see_saw"], seeds=[1, 2], sizes=[Size(0.05), Size(0.2)], growing=())
    trials = run_trials([steady(168)], plan, over_11)
    assert [trial.transform for trial in trials] == ["untouched"] * 2  # hours do not see-saw
    score = score_of(trials)
    assert score.dma_years == pytest.approx(2 * 112 / 365.25, rel=1e-3)
    found = {size: (each.found.count, each.found.total) for size, each in score.by_size.items()}
    assert found == {"5%": (0, 8), "20%": (8, 8)}
    assert score.by_size["20%"].found_after.median_h == 2
    assert (score.booked.of_found, score.booked.net) == pytest.approx((1, 0.8))


def test_mixed_sizes_take_turns_and_at_a_fast_pace_each_onset_also_gets_one_flood():
    plan = Plan(["untouched"], [1], [Size(0.2), Size(1.0)], each_size_under=(), growing=())
    score = score_of(run_trials([steady(168, 5 * MINUTE)], plan, over_11))
    assert {size: each.found.total for size, each in score.by_size.items()} == {"20%": 2, "100%": 4}
    assert score.floods_in_15_minutes.value == 0


def test_only_the_bursts_differ_between_the_replays_of_a_trial():
    meters = []

    def noting(meter):
        meters.append(meter.readings.values)
        return []

    run_trials([steady(84, 15 * MINUTE)], Plan(["see_saw"], [1], [Size(0.2)]), noting)
    unplanted, _, planted = meters
    assert np.unique((planted - unplanted).round(9)).tolist() == [0, 2]


def test_the_command_scores_the_real_detector(tmp_path, capsys):
    times = 20_000 * DAY + np.arange(0, 80 * DAY, HOUR)
    flows = (
        10
        - 4 * np.cos(times / DAY * 2 * np.pi)
        + np.random.default_rng(1).normal(0, 0.2, len(times))
    )
    rows = [
        f"{iso(time_ms)},{flow:.2f}\n" for time_ms, flow in zip(times.tolist(), flows, strict=True)
    ]
    file = tmp_path / "town.csv"
    file.write_text("time,north (L/s)\n" + "".join(rows))
    options = ["--transforms", "untouched", "on_change", "--sizes", "40", "--seeds", "1"]

    main([str(file), "UTC", *options, "--save", str(tmp_path / "figures.json")])

    figures = json.loads((tmp_path / "figures.json").read_text())["town"]
    assert figures["transforms"]["untouched"]["by_size"]["40%"]["found"]["value"] == 1
    assert figures["findable"]["in_3_hours"]["total"] == 1
    assert "## town, on_change" in capsys.readouterr().out
