import sys

from shellmap_cli.console import ProgressLine


def test_a_terminal_gets_a_bar_that_never_wraps(capsys, monkeypatch):
    monkeypatch.setattr(sys.stderr, "isatty", lambda: True)
    monkeypatch.setenv("COLUMNS", "40")
    progress = ProgressLine("designing")
    progress(0.37, "a state that is much too long for the line")
    progress(1, "done")
    assert capsys.readouterr().err == (
        "\x1b[Kdesigning: [###       ]  37%  a state t\r\x1b[Kdesigning: [##########] 100%  done\n"
    )


def test_a_log_gets_a_line_for_each_tenth(capsys):
    progress = ProgressLine("designing")
    for done in (0, 0.05, 0.31, 0.39):
        progress(done, "state")
    assert capsys.readouterr().err == "designing:   0%  state\ndesigning:  31%  state\n"
