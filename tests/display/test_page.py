from concurrent.futures import ThreadPoolExecutor

import matplotlib
import pytest
from support.reports import Page

from pairtrial import InputError
from pairtrial.basics.text import counted
from pairtrial.display.formatting import number, percent
from pairtrial.display.page import figure_to_svg, new_figure, render, write_page


def plot(label):
    with new_figure(2, 2) as figure:
        axes = figure.subplots()
        axes.plot([1, 100], marker="o")
        axes.set(xlabel=label, yscale="log")
        return figure_to_svg(figure, label)


def test_text_in_a_figure_stays_text():
    label = '$5 to $\\x <b id="a">url(#b)</b> 年齢'
    page = Page(plot(label))
    assert label in page.text
    assert "b" not in page.tags
    assert "mathdefault" not in page.text


def test_figures_share_no_ids_and_refer_only_to_their_own():
    first, second = Page(plot("a")), Page(plot("b"))
    assert set(first.ids).isdisjoint(second.ids)
    links = [value for name, value in first.attributes if name in ("xlink:href", "clip-path")]
    assert links
    assert {link.removeprefix("url(").strip("#)") for link in links} <= set(first.ids)


def test_threads_draw_what_one_thread_would_and_leave_the_users_settings_alone():
    expected = [plot(label) for label in "abc"]
    with matplotlib.rc_context({"text.usetex": True}), ThreadPoolExecutor(3) as threads:
        assert list(threads.map(plot, "abc")) == expected
        assert matplotlib.rcParams["text.usetex"]


def test_a_page_replaces_only_an_earlier_page(tmp_path):
    page, pool = tmp_path / "page.html", tmp_path / "pool.csv"
    pool.write_text("id\n1\n", encoding="utf-8")
    write_page(render("base.html"), page)
    write_page(render("base.html") + "γ", page)
    assert page.read_text(encoding="utf-8").endswith("γ")
    for path, message in [(pool, "left alone"), (tmp_path, "folder"), (page / "x", "not exist")]:
        with pytest.raises(InputError, match=message):
            write_page(render("base.html"), path)
    assert pool.read_text(encoding="utf-8") == "id\n1\n"
    assert sorted(tmp_path.iterdir()) == [page, pool]


def test_a_page_that_was_made_private_stays_private_when_replaced(tmp_path):
    page = write_page(render("base.html"), tmp_path / "page.html")
    page.chmod(0o600)
    private = page.stat().st_mode
    write_page(render("base.html"), page)
    assert page.stat().st_mode == private


def test_numbers_are_written_for_a_reader():
    values = [None, -0.0, -0.01234, 999.9, 20.0, 1_000_000, 2.63e7, 3.8e-8]
    written = ["–", "0", "−0.0123", "1,000", "20", "1,000,000", "2.63e7", "3.8e-8"]
    assert [number(value) for value in values] == written
    assert [percent(share) for share in (0, 0.001, 0.999, 1)] == ["0%", "<1%", ">99%", "100%"]
    assert (counted(1, "pair"), counted(1200, "pair")) == ("1 pair", "1,200 pairs")
