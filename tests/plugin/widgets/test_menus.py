"""A method's place in the panels' menu comes from its declaration."""

from napari_despeckle.extending import Options, method
from napari_despeckle.methods import METHODS
from napari_despeckle.plugin.widgets.menus import group_methods


def menu():
    """Return the panels' menu, as a heading and the names under it for each group."""
    groups = group_methods(METHODS.values())
    return [(heading, " ".join(entry.name for entry in members)) for heading, members in groups.items()]


def test_the_menu_lists_the_methods_by_purpose():
    assert menu() == [
        ("Recommended", "auto wiener nonconvex_tgv"),
        ("Repeated texture", "nonlocal obnlm"),
        ("Flat regions, to segment", "weberized_tv nonconvex_tv rof srad"),
        ("Ultrasound displays", "mcsd adaptive_tv inverse_scale_space jin_yang huang_yang krissian"),
        ("Radar and envelope data", "tgv midal i_divergence shi_osher aubert_aujol rudin_lions_osher"),
        ("Classic baselines", "lee refined_lee kuan frost gamma_map median"),
    ]


def test_a_users_methods_take_their_places_in_the_menu(monkeypatch):
    def declare(name, **place):
        monkeypatch.setitem(METHODS, name, None)  # This removes the method again after the test.
        method(name, name, Options, "", **place)(METHODS["wiener"].function)

    declare("plain")
    declare("ours", group="Our laboratory")
    declare("last", group="Repeated texture")
    declare("first", group="Repeated texture", rank=0)
    assert menu()[1] == ("Repeated texture", "first nonlocal obnlm last")
    assert menu()[-2:] == [("Our laboratory", "ours"), ("Others", "plain")]
