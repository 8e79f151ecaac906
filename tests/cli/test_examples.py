import numpy as np
import pytest

import brute
import decompose_core as dc
from decompose_cli import examples, paper_figures


@pytest.mark.parametrize("number", range(1, 9))
def test_each_of_the_papers_figures_has_its_panels(number):
    name, quick = examples.FIGURES[number][-1], {"max_steps": 1}
    figure = paper_figures.draw(name, dc.decompose(**examples.arguments(name), **quick), quick)
    assert f"figure {number} " in figure.get_suptitle()
    assert sum(axes.has_data() for axes in figure.axes) == (6 if number in (2, 3) else 3)
    assert (figure.axes[-1].get_ylabel() == "mean win rate") == (number in (5, 6, 7))


def test_the_three_atoms_put_both_tails_in_one_league(cli, tmp_path):
    found = cli(f"example elo-three-atoms --json --figure {tmp_path / 'atoms.svg'}").json
    atoms = np.array([0.05, 1.05, 1.05, 2.05])
    tails, intervals = (
        brute.objective(brute.elo, atoms, at) for at in ([0, 1, 1, 0], [0, 0, 1, 1])
    )
    assert [found["objective"], found["optimum"]] == pytest.approx([tails] * 2, rel=1e-5)
    assert found["baselines"]["intervals"] == pytest.approx(intervals, rel=1e-5)
    assert "<svg" in (tmp_path / "atoms.svg").read_text("utf-8")


@pytest.mark.parametrize("name", ["algorithm-1", "algorithm-2"])
def test_the_printed_algorithms_say_that_they_end_off_the_target(cli, name):
    outcome = cli(f"example {name} --json")
    assert outcome.json["status"] == "off_target" and "and no gain" in outcome.err
    assert "better than a random" not in outcome.err
    assert outcome.json["objective"] < 0.8 * outcome.json["optimum"]
    assert (np.ptp(outcome.json["shares"]) > 0.01) == (name == "algorithm-2")


def test_a_figure_that_cannot_be_drawn_is_refused_before_the_work(cli, tmp_path):
    assert ".png" in cli(f"example gaussian --figure {tmp_path / 'a.txt'}").error
    assert "as it stands" in cli(f"example gaussian --set k=3 --figure {tmp_path / 'a.png'}").err


def test_particles_of_unequal_mass_are_written_with_their_weights(cli, tmp_path):
    cli(f"example mixture-free --solver ccgf --set solver.restarts=2 --out {tmp_path / 'f.csv'}")
    written = np.genfromtxt(tmp_path / "f.csv", delimiter=",", names=True)
    assert written["weight"] @ written["x1"] == pytest.approx(0, abs=0.05)
