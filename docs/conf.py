"""Sphinx settings: sphinx-build -W docs site."""

import re

import typer
from docutils import nodes
from sphinx.addnodes import pending_xref

import xmig
from xmig._cli.app import app as command_line

project = "xmig"
author = copyright = "The xmig developers"
release = xmig.__version__

extensions = [
    "myst_nb",
    "sphinx.ext.autodoc",
    "sphinx.ext.autosummary",
    "sphinx.ext.napoleon",
    "sphinx_copybutton",
]
html_theme = "furo"
myst_heading_anchors = 3
nb_execution_mode = "off"  # The tests run the notebooks.
autodoc_typehints = "none"
autosummary_generate = False
napoleon_use_rtype = False
# Of a block with prompts, only what was typed is copied.
copybutton_prompt_text = r">>> |\.\.\. |\$ "
copybutton_prompt_is_regexp = True
copybutton_line_continuation_character = "\\"

PUBLIC = {
    f"{module.__name__}.{name}"
    for module in (xmig, xmig.datasets, xmig.plot)
    for name in module.__all__
    if callable(getattr(module, name))
}
COMMANDS = set(typer.main.get_command(command_line).commands)


def entry_for(code, page):
    """Return the public name that some inline code on a page names or calls, if there is one."""
    found = re.fullmatch(r"(xmig\.|\w*\.mig\.)?([\w.]+)(\(.*\))?", code, re.DOTALL)
    if not found or (page == "cli" and code in COMMANDS):
        return None
    prefix, name, _ = found.groups()
    modules = ["xmig.plot", "xmig"] if page == "plots" and not prefix else ["xmig"]
    return next((f"{module}.{name}" for module in modules if f"{module}.{name}" in PUBLIC), None)


def link_to_the_reference(app, tree):
    """Make `fit_offset`, `xmig.recode(...)`, `flows.mig.plot.map` and the like into links."""
    page = app.env.docname
    if page == "api":  # In a docstring, `margins` or `rates` is a parameter.
        return
    for code in list(tree.findall(nodes.literal)):
        is_free = not isinstance(code.parent, nodes.reference | nodes.title | pending_xref)
        if is_free and (entry := entry_for(code.astext(), page)):
            link = pending_xref(refdomain="py", reftype="obj", reftarget=entry, refwarn=True)
            code.replace_self(link)
            link += code


def add_summary_tables(app, page, source):
    """Head each block of the reference with a table of its entries' first lines."""

    def with_table(block):
        names = re.findall(r"^\.\. auto\w+:: xmig\.(\S+)$", block[1], re.MULTILINE)
        rows = "".join(f"   {name}\n" for name in names)
        table = f".. currentmodule:: xmig\n.. autosummary::\n   :nosignatures:\n\n{rows}"
        return f"```{{eval-rst}}\n{table}\n{block[1]}```"

    if page == "api":
        source[0] = re.sub(r"```\{eval-rst\}\n(.*?)```", with_table, source[0], flags=re.DOTALL)


def setup(app):
    app.connect("source-read", add_summary_tables)
    app.connect("doctree-read", link_to_the_reference)
