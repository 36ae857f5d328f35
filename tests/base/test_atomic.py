import pytest

import pdif_neuro as pn
from pdif_neuro.base.atomic import atomic_output


def test_an_interrupted_write_leaves_the_old_file_and_nothing_else(tmp_path):
    path = tmp_path / "a.txt"
    path.write_text("old")
    with pytest.raises(KeyboardInterrupt), atomic_output(path, overwrite=True) as partial:
        partial.write_text("half")
        raise KeyboardInterrupt
    assert [file.read_text() for file in tmp_path.iterdir()] == ["old"]


def test_a_file_that_appears_meanwhile_is_not_replaced(tmp_path):
    path = tmp_path / "new" / "a.txt"
    with pytest.raises(FileExistsError), atomic_output(path, overwrite=False) as partial:
        partial.write_text("ours")
        path.write_text("theirs")
    assert path.read_text() == "theirs"


def test_impossible_paths_are_named(tmp_path):
    (tmp_path / "file").touch()
    for path, message in [(tmp_path, "is a folder"), (tmp_path / "file" / "a", "is a file")]:
        with pytest.raises(pn.PdifError, match=message), atomic_output(path, overwrite=True):
            pytest.fail("the path was accepted")
