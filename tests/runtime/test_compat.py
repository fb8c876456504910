import sys

from zoo.runtime.compat import import_arviz


def test_arviz_is_imported_though_another_process_took_its_daily_file(tmp_path, monkeypatch):
    (tmp_path / "arviz.py").write_text(
        "from pathlib import Path\n"
        "stamp = Path(__file__).with_name('stamp')\n"
        "if not stamp.exists():\n"
        "    stamp.touch()\n"
        "    raise FileNotFoundError\n"
    )
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setitem(sys.modules, "arviz", None)
    del sys.modules["arviz"]
    assert import_arviz().stamp.exists()
