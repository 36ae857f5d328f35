import time

import pytest

from pdif_neuro.base.threads import in_background


def test_work_in_the_background_reports_its_progress_and_gives_its_outcome():
    reported = []
    with in_background(lambda advance: advance(3) or "done", reported.append) as outcome:
        assert outcome() == "done"
    assert reported == [3]


def test_work_in_the_background_stops_when_the_block_is_interrupted():
    reported = []

    def long(advance):
        for _ in range(2000):
            advance(1)
            time.sleep(0.005)

    with pytest.raises(KeyboardInterrupt), in_background(long, reported.append):
        raise KeyboardInterrupt
    assert len(reported) < 2000
