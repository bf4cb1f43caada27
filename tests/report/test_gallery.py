"""The gallery is complete, current and small."""

from pathlib import Path

from click.testing import CliRunner
from PIL import Image

from benchmarks.gallery import main

ROOT = Path(__file__).parents[2]


def test_the_page_is_what_the_script_writes(tmp_path):
    result = CliRunner().invoke(main, ["memory_kernel", "--docs", tmp_path], catch_exceptions=False)
    assert result.exit_code == 0
    assert (tmp_path / "gallery.md").read_bytes() == (ROOT / "docs" / "gallery.md").read_bytes()
    with Image.open(tmp_path / "images" / "memory_kernel.png") as picture:
        assert len(picture.getcolors()) > 10


def test_every_example_has_a_small_picture():
    examples = (ROOT / "problems").glob("*.py")
    pictures = [ROOT / "docs" / "images" / f"{example.stem}.png" for example in examples]
    assert sum(picture.stat().st_size for picture in pictures) < 1_500_000
