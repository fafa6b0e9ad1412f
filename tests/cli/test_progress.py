from hier_sparse.cli.progress import note, progress


def test_a_note_does_not_bring_out_a_bar_that_is_waiting(capsys):
    with progress("Fitting") as bar:
        bar.update()
        note("look", "warning")
    assert capsys.readouterr().err == "warning: look\n"
