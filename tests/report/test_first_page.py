import pickle
import re
from functools import cache

import attrs
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest

import ordinal
from ordinal import AtLeast, IndifferenceZone, analyze, grid, plots, select_best
from ordinal.figures import canvas

TARGET = AtLeast("service", 0.83, tolerance=0.02)
TODAY = {"early": 4, "late": 1}
ASK = {"metric": "wages", "stop": IndifferenceZone(5), "rng": 1, "baseline": TODAY}


def true_service(early, late, demand=1):
    return 0.5 + (0.03 * early + 0.08 * late) / demand


def day(rng, early, late, demand=1, talk=0):
    service = true_service(early, late, demand) + rng.uniform(-0.02, 0.02)
    return {"wages": 100 * early + 110 * late, "service": service, "wait": rng.uniform(0, 0.4)}


def rotas(demand=1):
    return grid(day, early=[1, 2, 3, 4], late=[1, 2, 3, 4], demand=demand, talk=4.5)


@cache
def cheapest():
    return select_best(rotas(), constraints=[TARGET], **ASK)


@pytest.fixture(autouse=True)
def without_pictures(monkeypatch):
    monkeypatch.setattr(canvas, "svg", lambda draw: "")
    yield
    plt.close("all")


def first_page(result, **options):
    return result.to_html(**options).partition("<header>")[2].partition("</header>")[0]


def rows_of(page):
    rows = [re.findall("<t[dh] .*?>(.*?)</t[dh]>", row) for row in page.split("<tr")[1:]]
    return {row[0]: [re.sub("<.*?>", "", cell) for cell in row[1:]] for row in rows}


def numbers(cell):
    return [float(each) for each in re.findall(r"[-+]?\d+\.?\d*", cell)]


def test_today_stands_beside_the_proposal_with_each_change():
    result = cheapest()
    rows = rows_of(first_page(result, labels={"late": "late shift"}))
    assert result.best == {"early": 1, "late": 4}
    assert rows[""] == ["today", "proposal", "change", "limit"]
    assert rows["early"][:3] == ["4", "1", "-3"] and rows["late shift"][:3] == ["1", "4", "+3"]
    assert rows["mean wages"][:3] == ["510", "540", "+30"]
    today, proposal, change, limit = rows["mean service"]
    assert today.startswith("* ") and proposal.endswith("%)") and limit == "at least 83%"
    assert numbers(today)[0] == pytest.approx(70, abs=1.5)  # four standard errors
    assert numbers(proposal)[0] == pytest.approx(85, abs=1.5)
    expected = result.difference(result.best, result.baseline, "service")
    assert numbers(change) == pytest.approx(100 * np.array(expected), abs=0.05)
    assert change.endswith(" points)") and len(numbers(rows["mean wait"][2])) == 3


def test_the_answer_is_two_sentences_and_one_picture():
    page = first_page(cheapest(), labels={"late": "late shift"})
    answer = re.findall("<p>(.*?)</p>", page.partition("</div>\n<div class")[0].split("</h1>")[1])
    assert "early=1, late shift=4" in answer[0] and "95% confidence" in answer[1]
    assert page.count("<img") == 1 and "exact" not in page and "initial" not in page


@pytest.mark.parametrize(
    ("labels", "in_percent"),
    [
        ({}, {"service"}),
        ({"service": "service (%)", "wait": "wait (%)"}, {"service", "wait"}),
        ({"service": "service (hours)", "wait": "wait (share)"}, {"wait"}),
    ],
)
def test_a_unit_in_a_label_says_what_is_a_share_and_a_guess_is_owned_up_to(labels, in_percent):
    rows = rows_of(first_page(cheapest(), labels=labels))
    assert {name.split()[1] for name, cells in rows.items() if "%" in cells[1]} == in_percent
    assert ("written as percentages" in cheapest().to_html(labels=labels)) == ("wait" not in labels)
    assert ("Taken for a share" in first_page(cheapest(), labels=labels)) == ("wait" not in labels)


@pytest.mark.parametrize(
    ("heading", "cell", "label", "written"),
    [
        ("wait (hours)", "0.8", None, "0.8"),
        ("wait [h]", "0.8", None, "0.8"),
        ("wait (hours)", "0.8", "waiting time", "0.8"),
        ("loss (%)", "0.8", None, "0.8"),
        ("loss %", "0.8", "calls lost (%)", "0.8"),
        ("loss (%)", "0.2", "calls lost (share)", "20%"),
        ("loss (%)", "8%", None, "8%"),
        ("loss", "8%", "calls lost", "8%"),
        ("loss", "0.08", "% lost", "8%"),
        ("loss_pct", "0.8", None, "0.8"),
        ("Percent lost", "0.8", None, "0.8"),
        ("wait", "0.2", "95% of patients wait under (hours)", "0.2"),
        ("wait", "0.2", "wait of 95 % of patients", "0.2"),
        ("wait", "0.8", "wait (hours) at night", "0.8"),
        ("growth", "-3", "growth (%)", "-3"),
        ("market (share)", "35", None, "35"),
        ("market (share)", "0.35", None, "35%"),
    ],
)
@pytest.mark.parametrize("role", ["metric", "quantile", "other"])
def test_a_figure_on_the_page_means_what_its_cells_did(heading, cell, label, written, role):
    number, sign = float(cell.rstrip("%")), "%" * cell.endswith("%")
    cells = [f"{number * factor:.6g}{sign}" for factor in (0.99, 1, 1.01, 0.5, 0.6, 0.7)]
    runs = pd.DataFrame({"rota": list("aaabbb"), "cost": [5, 7, 6, 3, 2, 4], heading: cells})
    metric = {"metric": heading, "quantile": ordinal.Quantile(heading, 0.5), "other": "cost"}[role]
    result = analyze(runs, design="rota", metric=metric, baseline="a", replication=False)
    labels = {heading: label or heading, "rota": "the rota"}
    rows = rows_of(first_page(pickle.loads(pickle.dumps(result)), labels=labels))
    (today,) = [own[0].split()[0] for name, own in rows.items() if name.endswith(labels[heading])]
    assert today.endswith("%") == written.endswith("%")
    assert float(today.rstrip("%")) == pytest.approx(float(written.rstrip("%")))


def test_a_ratio_does_not_take_the_unit_of_its_denominator():
    runs = pd.DataFrame({"rota": list("aaabbb"), "wait": [0.1, 0.2, 0.3] * 2, "idle (share)": 0.5})
    result = analyze(runs, design="rota", metric=ordinal.Ratio("wait", "idle (share)"))
    assert rows_of(first_page(result))["wait / idle (share)"][0].startswith("0.4")


def test_a_small_share_is_a_percentage_on_the_page_and_prints_as_it_was_asked():
    def calls(rng, lines):
        return {"lost": rng.random(200) < 0.1 / lines}

    options = {"metric": ordinal.Share("lost"), "stop": IndifferenceZone(0.01), "rng": 1}
    result = select_best(grid(calls, lines=[1, 4]), **options)
    assert "less than 1 point worse" in first_page(result)
    assert "less than 0.01 worse" in str(result)


def test_fixed_settings_are_listed_and_outlive_a_pickle_and_a_checkpoint(tmp_path):
    path = tmp_path / "run.db"
    result = select_best(rotas(), metric="wait", budget=160, rng=1, checkpoint=path)
    for each in (result, pickle.loads(pickle.dumps(result)), ordinal.load(path)):
        assert "demand = 1, talk (s) = 4.5." in first_page(each, labels={"talk": "talk (s)"})


def test_only_settings_that_all_designs_share_are_called_fixed():
    plans = grid(day, early=[1], late=1, talk=2) | grid(day, early=[2], late=3, talk=2)
    assert "assumes talk = 2." in first_page(select_best(plans, metric="wait", budget=20, rng=1))


def test_a_worst_case_gives_each_plan_its_own_worst_scenario():
    goal = ordinal.WorstCase("demand")
    result = select_best(rotas([1.15, 1]), constraints=[TARGET], goal=goal, **ASK)
    rows = rows_of(first_page(result))
    today, proposal, *_ = rows["mean service, in its worst scenario"]
    assert "demand" not in rows and rows["early"][:2] == ["4", "2"]
    assert numbers(today)[0] == pytest.approx(100 * true_service(4, 1, 1.15), abs=1.5)
    assert numbers(proposal)[0] == pytest.approx(100 * true_service(2, 4, 1.15), abs=1.5)
    assert plots.decision(result).get_xlabel() == "scenario"


@pytest.mark.parametrize("goal", [ordinal.Feasible(), ordinal.Front(maximize={"service": 0.05})])
def test_an_answer_of_many_designs_has_its_own_table_with_today_in_it(goal):
    rows = rows_of(first_page(select_best(rotas(), constraints=[TARGET], goal=goal, **ASK)))
    assert "today" in rows["early=4, late=1"] and "early=1, late=4" in rows


def test_a_noisy_cost_does_not_hide_the_scenario_that_presses_on_the_limit():
    def noisy(rng, early, late, demand):
        outputs = day(rng, early, late, demand)
        return outputs | {"wages": outputs["wages"] - 9 * demand + rng.normal()}

    plans = grid(noisy, early=[2, 4], late=[1, 4], demand=[1, 1.15])
    result = select_best(plans, constraints=[TARGET], goal=ordinal.WorstCase("demand"), **ASK)
    assert "other fields are for &quot;demand=1.15" in first_page(result)
    assert plots.decision(result).get_ylabel().startswith("mean service")


def test_a_change_keeps_its_sign_in_the_table_of_each_scenario_beside_todays_miss():
    goal = ordinal.ForEach("demand")
    rows = rows_of(
        first_page(select_best(rotas([1, 1.15]), constraints=[TARGET], goal=goal, **ASK))
    )
    row = dict(zip(rows["scenario"], rows["demand=1"], strict=True))
    assert row["change from today"] == "+30" and row["today&#x27;s mean service"].startswith("* ")


def test_fields_that_tell_nothing_are_not_made_to():
    def model(rng, early, late):
        extras = {"seed": rng.integers(10**9), "calls": rng.poisson(60)}
        return extras | {"clean": rng.choice([1, np.nan]), "wages": early + rng.normal()}

    plans = grid(model, early=[4, 10**400], late=[1])
    plans = dict(zip(plans, grid(model, early=[4, -40], late=[1]).values(), strict=True))
    page = first_page(select_best(plans, paired=True, **ASK))
    rows = rows_of(page)
    assert "mean seed" not in rows and rows["mean calls"][2] == "none seen"
    assert "Every replication" not in page


def test_counters_and_constants_give_way_to_outputs_and_a_label_brings_them_back():
    noise = np.random.default_rng(1).normal(5, 1, (2, 40))
    columns = {"run no": range(40), "size": 75, "buses": np.repeat([1, 2], 20)}
    runs = pd.DataFrame(columns | {"fare": np.repeat([3, 4], 20), "y": noise[0], "z": noise[1]})
    result = analyze(runs, design="buses", metric="y", delta=1, baseline=1)
    assert set(re.findall(r"mean (\w+)", str(result))) == {"y", "z", "fare"}
    assert "Every replication had size = 75." in first_page(result)
    assert "mean size" in rows_of(first_page(result, labels={"size": "size"}))


def test_the_decision_names_today_and_the_proposal_on_either_side_of_the_limit():
    ax = plots.decision(cheapest())
    places = {text.get_text(): text.xy for text in ax.texts}
    assert places["today"][1] == 510 and places["proposal"][1] == 540
    assert places["today"][0] < 0.83 < places["proposal"][0]
    assert "limit: at least 83%" in [line.get_label() for line in ax.lines]


def test_the_effects_of_a_grid_move_one_parameter_from_the_choice():
    early, late = plots.effects(cheapest())
    assert early.lines[0].get_xydata().tolist() == [[n, 100 * n + 440] for n in (1, 2, 3, 4)]
    assert late.lines[0].get_xydata().tolist() == [[n, 100 + 110 * n] for n in (1, 2, 3, 4)]
    limit, curve, _ = plots.effects(cheapest(), "service")[1].lines
    assert limit.get_ydata()[0] == 0.83
    assert curve.get_ydata() == pytest.approx(true_service(1, np.arange(1, 5)), abs=0.015)


def test_a_search_shows_its_effects_on_a_limited_field_and_its_fixed_settings(tmp_path):
    space = {"early": range(12), "late": range(12), "talk": 3}
    options = {"constraints": [TARGET], "budget": 300, "checkpoint": tmp_path / "run.db"}
    ordinal.search(day, space, **options, **ASK)
    result = ordinal.load(tmp_path / "run.db")
    slopes = [
        np.polyfit(*panel.lines[1].get_data(), 1)[0] for panel in plots.effects(result, "service")
    ]
    assert slopes == pytest.approx([0.03, 0.08], rel=0.3) and "talk = 3" in first_page(result)
    older = attrs.evolve(result, search=attrs.evolve(result.search, limited_profiles={}))
    with pytest.raises(ValueError, match="does not show how the mean service moves"):
        plots.effects(older, "service")
