import matplotlib
import pytest
from diagram_samples import one_parameter
from matplotlib.backends.backend_agg import FigureCanvasAgg

from bifurc.errors import InputError
from bifurc.plotting.drawing import style


@pytest.mark.parametrize(
    ("name", "label"),
    [
        ("kappa", r"$\kappa$"),
        ("κ", r"$\kappa$"),
        ("λ", r"$\lambda$"),
        ("Omega", r"$\Omega$"),
        ("eps", r"$\varepsilon$"),
        ("gamma12", r"$\gamma_{\mathrm{12}}$"),
        ("x1", "$x_{1}$"),
        ("g_Na", r"$g_{\mathrm{Na}}$"),
        ("k_alpha", r"$k_{\alpha}$"),
        ("prey", "prey"),
        ("a_b_c", "a_b_c"),
        ("frac", "frac"),
        ("x_é", "x_é"),
    ],
)
def test_names_are_set_as_in_print(name, label):
    assert style.name_label(name) == label


def test_every_greek_name_can_be_drawn():
    figure = style.new_figure()
    renderer = FigureCanvasAgg(figure).get_renderer()
    for letter in "αβγδεζηθικλμνξπρστυφχψωΓΔΘΛΞΠΣΥΦΨΩ":
        label = style.name_label(letter)
        assert label.startswith("$\\") and figure.text(0, 0, label).get_window_extent(renderer).width > 0


@pytest.mark.parametrize("text", [r"costs $1 or $\nonsense{", r"\$ and $x$", "$"])
def test_users_text_is_drawn_as_written(tmp_path, text):
    figure = style.new_figure()
    figure.text(0, 0, style.literal(text))
    with matplotlib.rc_context({"svg.fonttype": "none"}):
        style.save_figure(figure, tmp_path / "a.svg")
    assert f">{text}</text>" in (tmp_path / "a.svg").read_text()


@pytest.mark.parametrize(("suffix", "start"), [("png", b"\x89PNG"), ("svg", b"<?xml"), ("PDF", b"%PDF")])
def test_figures_are_saved_in_the_suffixs_format(tmp_path, suffix, start):
    figure, settings = style.new_figure(), dict(matplotlib.rcParams.copy().find_all("pdf|svg|font"))
    one_parameter().plot(ax=figure.add_subplot())
    style.save_figure(figure, tmp_path / f"a.{suffix}")
    content = (tmp_path / f"a.{suffix}").read_bytes()
    assert content.startswith(start) and b"/Type3" not in content
    assert dict(matplotlib.rcParams.find_all("pdf|svg|font")) == settings


def test_other_suffixes_are_refused(tmp_path):
    with pytest.raises(InputError, match="must end in .png, .svg or .pdf"):
        style.save_figure(style.new_figure(), tmp_path / "a.doc")


def test_wrong_axes_are_refused():
    figure = style.new_figure()
    with pytest.raises(InputError, match="one matplotlib Axes, not Figure"):
        style.axes_or_new(figure)
    with pytest.raises(InputError, match='projection="3d"'):
        style.axes_or_new(figure.add_subplot(), dimensions=3)
