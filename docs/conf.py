"""How `make docs` builds the manual. The source folder is the repository, so links work in both."""

import inspect
import json
import shutil
import sys
from pathlib import Path

from docutils import nodes
from latex2mathml.converter import convert

import onchotheory as ot
import sim
from sim.reports.catalogue import TEACHING
from sim.version import package_version

project, version = "oncho", package_version()
extensions = ["myst_nb", "sphinx.ext.autodoc", "numpydoc"]
root_doc = "docs/index"
include_patterns = ["README.md", "docs/**", "reports/*", "sim/validation/data/**README.md"]
exclude_patterns = ["reports/*.failed.ipynb"]

nb_execution_mode = "off"  # `make reports` executes them
nb_render_markdown_format = "gfm"
suppress_warnings = ["mystnb.unknown_mime_type"]  # a table of checks is also stored as HTML
myst_enable_extensions = ["dollarmath"]
myst_heading_anchors = 3
default_role = "literal"
autodoc_typehints, autodoc_member_order = "none", "bysource"
numpydoc_show_class_members = False

html_theme, html_title = "furo", "oncho"
html_static_path, html_css_files = ["tables.css"], ["tables.css"]
html_show_sourcelink = html_copy_source = html_show_copyright = False
html_math_renderer = "mathml"  # which needs no script from the internet

REFERENCE = Path(__file__).parent / "reference"


def returned_by(function):
    """The toolkit's class that a function returns, if it has no public name of its own."""
    kind = function.__annotations__.get("return")
    if isinstance(kind, str):
        kind = vars(sys.modules[function.__module__]).get(kind)
    return kind if getattr(kind, "__module__", "").startswith(("sim.", "onchotheory.")) else None


def entry(name, thing):
    if inspect.isfunction(thing):
        return f".. autofunction:: {name}\n"
    is_ours_alone = all(
        x.__module__.startswith(("sim.", "onchotheory.", "builtins", "abc")) for x in thing.__mro__
    )
    options = [":members:", ":exclude-members: model_config, model_post_init"]
    if is_ours_alone:
        options.append(":inherited-members: tuple, BaseException")
    return f".. autoclass:: {name}\n" + "".join(f"   {x}\n" for x in options)


def write_reference():
    """A page for each public name, and for each class that a public function returns."""
    shutil.rmtree(REFERENCE, ignore_errors=True)
    REFERENCE.mkdir()
    modules = sim, sim.reference, ot, ot.epioncho
    public = {
        x.__name__: {f"{x.__name__}.{name}": getattr(x, name) for name in x.__all__}
        for x in modules
    }
    known = [x for names in public.values() for x in names.values()]
    results = {returned_by(x) for x in known if inspect.isfunction(x)} - {None, *known}
    public["What functions return"] = {f"{x.__module__}.{x.__name__}": x for x in results}
    for number, (title, names) in enumerate(public.items()):
        pages = {name: x for name, x in sorted(names.items()) if not inspect.ismodule(x)}
        for name, thing in pages.items():
            # Two names may differ only in their case, which some file systems ignore.
            page = REFERENCE / f"{name}{'-class' if inspect.isclass(thing) else ''}.rst"
            page.write_text(
                f"{thing.__name__}\n{'=' * 40}\n\n{entry(name, thing)}", encoding="utf-8"
            )
        listed = "".join(
            f"   {name}{'-class' if inspect.isclass(x) else ''}\n" for name, x in pages.items()
        )
        text = f"{title}\n{'=' * 40}\n\n.. toctree::\n   :maxdepth: 1\n\n{listed}"
        (REFERENCE / f"part-{number}.rst").write_text(text, encoding="utf-8")


def write_mathml(translator, node):
    display = "inline" if isinstance(node, nodes.math) else "block"
    translator.body.append(convert(node.astext(), display=display))
    raise nodes.SkipNode


def write_entrance(app, error):
    page = '<!doctype html><meta http-equiv="refresh" content="0; url=docs/index.html">'
    Path(app.outdir, "index.html").write_text(page, encoding="utf-8")


def fold_code(app, name, source):
    """Fold a report's code away, unless the report is there to teach it."""
    if app.env.doc2path(name).suffix == ".ipynb" and Path(name).name not in TEACHING:
        notebook = json.loads(source[0])
        for cell in notebook["cells"]:
            if cell["cell_type"] == "code":
                shows = "hide-input" if cell["outputs"] else "remove-cell"
                cell["metadata"].setdefault("tags", []).append(shows)
        source[0] = json.dumps(notebook)


def setup(app):
    app.connect("source-read", fold_code)
    write_reference()
    app.add_html_math_renderer("mathml", (write_mathml, None), (write_mathml, None))
    app.connect("build-finished", write_entrance)
