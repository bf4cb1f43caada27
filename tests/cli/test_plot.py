"""pielmc plot."""

from pathlib import Path

import pytest

from tests.solution.built import build


@pytest.fixture(autouse=True)
def plate():
    solution = build()
    solution.save("runs/plate/solution.npz")
    return solution


def test_it_draws_what_python_would(run, plate):
    run("plot runs/plate -o cut.png --at y=0.1 --no-errors --dpi 50")
    plate.plot("expected.png", y=0.1, errors=False, dpi=50)
    assert Path("cut.png").read_bytes() == Path("expected.png").read_bytes()


def test_without_a_name_no_file_is_replaced(run):
    Path("plate.png").write_text("mine")
    assert run("plot runs/plate/solution.npz").stdout == "plate-2.png\n"
    assert run("plot runs/plate --kind misfit").stdout == "plate_misfit.png\n"
    assert Path("plate.png").read_text() == "mine"
    assert Path("plate-2.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("-o u.docx", "no kind of picture"),
        ("--kind fit", "needs a solution with measurements"),
        ("--at z=1", "the coordinates are x, y"),
        ("--at y", "as in x=0.5"),
        ("--unknown v", "no unknown of this solution"),
    ],
)
def test_a_mistake_writes_nothing(run, flags, message):
    assert message in run(f"plot runs/plate {flags}", 2).stderr
    assert [path.name for path in Path().iterdir() if path.is_file()] in ([], ["rod.py"])
