"""Ctrl-C is not lost while libvips logs."""

import logging
import signal

import numpy as np
import pytest

from glup.files.images import write_image


class Interrupter(logging.Handler):
    def emit(self, record):
        if record.funcName == "_log_handler_callback":
            signal.raise_signal(self.number)


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
@pytest.mark.parametrize("name", ["old.png", "old.jpg", "old.tif"])
def test_a_signal_stops_the_writing_and_keeps_the_old_file(tmp_path, caplog, monkeypatch, number, name):
    (tmp_path / name).write_text("old")
    interrupter, earlier = Interrupter(), signal.signal(number, signal.default_int_handler)
    interrupter.number = number
    caplog.set_level(logging.INFO, "pyvips")
    monkeypatch.setattr(logging.getLogger("pyvips"), "handlers", [interrupter])
    try:
        with pytest.raises(KeyboardInterrupt):
            write_image(tmp_path / name, np.zeros((64, 64, 3), np.uint8))
    finally:
        restored = signal.signal(number, earlier)

    assert restored is signal.default_int_handler
    assert [path.read_bytes() for path in tmp_path.iterdir()] == [b"old"]
