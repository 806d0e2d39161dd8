"""Bokeh's plots, with no data yet. The page's scripts find their sources by name, and fill them."""

from typing import Any

from xmig._plot.maps.classes import BORDER, FLOW, LAND

_FONT = "system-ui, sans-serif"
_INK, _GREY, _RULE = "#1F2730", "#59636E", "#E3E6EA"


def chart_items(names: list[str]) -> dict[str, Any]:
    """Return some of ``map``, ``ages``, ``trend`` and ``fit``, as ``Bokeh.embed`` takes them."""
    from bokeh.embed import json_item

    makers = {"map": _map, "ages": _lines, "trend": _lines, "fit": _scatter}
    return {name: json_item(makers[name]()) for name in names}


def bokeh_script() -> str:
    """Return the core of BokehJS, without its widgets, tables, formulas and WebGL."""
    from bokeh.resources import Resources

    return "\n".join(Resources(mode="inline", components=["bokeh"], log_level="warn").js_raw)


def _source(name: str, columns: str) -> Any:
    from bokeh.models import ColumnDataSource

    return ColumnDataSource({column: [] for column in columns.split()}, name=name)


def _figure(**options: Any) -> Any:
    from bokeh.models import Range1d
    from bokeh.plotting import figure

    low = 1 if "x_axis_type" in options else 0
    plot: Any = figure(
        x_range=Range1d(start=low, end=10), y_range=Range1d(start=low, end=10), tools="", **options
    )
    plot.update(sizing_mode="stretch_both", toolbar_location=None, outline_line_color=None)
    plot.context_menu = None
    return plot


def _hover(plot: Any, renderers: list[Any], **options: Any) -> None:
    from bokeh.models import HoverTool

    # Bokeh escapes a field's text, so a label cannot become markup.
    tip = '<div style="font: 13px system-ui, sans-serif"><b>@title</b><br>@detail</div>'
    plot.add_tools(HoverTool(renderers=renderers, tooltips=tip, **options))


def _map() -> Any:
    from bokeh.models import PanTool, TapTool, WheelZoomTool

    plot = _figure(min_border=0)
    plot.axis.visible = plot.grid.visible = False
    plot.multi_polygons(
        "x",
        "y",
        source=_source("land", "x y"),
        fill_color=LAND,
        line_color="#C9CBCC",
        line_width=0.6,
    )
    plot.patches(
        "x",
        "y",
        source=_source("insets", "x y"),
        fill_color=None,
        line_color=BORDER,
        line_width=0.6,
    )
    style: dict[str, Any] = {"fill_color": "colour", "line_color": BORDER}
    shared = "x y region colour title detail"
    areas = plot.multi_polygons(
        "x", "y", source=_source("areas", shared), name="area outlines", **style
    )
    plot.multi_polygons(
        "x", "y", source=_source("chosen", "x y"), fill_color=None, line_color=_INK, line_width=1.6
    )
    discs = plot.scatter(
        "x",
        "y",
        size="size",
        source=_source("discs", f"{shared} size"),
        name="disc outlines",
        **style,
    )
    style = {
        "fill_color": "colour",
        "fill_alpha": 0.92,
        "line_color": "white",
        "line_width": "edge",
    }
    arrows = plot.patches(
        "x", "y", source=_source("arrows", "x y colour edge title detail"), **style
    )
    plot.scatter(
        "x", "y", source=_source("ends", "x y"), size=5, fill_color="white", line_color=_INK
    )
    font: dict[str, Any] = {
        "text_font": {"value": _FONT},
        "text_font_size": "12px",
        "text_color": _INK,
    }
    font |= {
        "text_align": "center",
        "text_baseline": "middle",
        "padding": (1, 2),
        "border_radius": 3,
    }
    font |= {"background_fill_color": "white", "background_fill_alpha": 0.72}
    plot.text("x", "y", "text", source=_source("names", "x y text"), **font)
    for each in (areas, discs):
        each.selection_glyph = each.nonselection_glyph = None
    _hover(plot, [areas, discs], point_policy="follow_mouse", attachment="above", limit=1)
    _hover(plot, [arrows], point_policy="follow_mouse", attachment="below", limit=1)
    wheel = WheelZoomTool(modifiers="ctrl", zoom_on_axis=False)
    plot.add_tools(TapTool(renderers=[areas, discs]), PanTool(name="pan"), wheel)
    plot.toolbar.active_scroll, plot.toolbar.active_drag = wheel, None
    return plot


def _axes(plot: Any) -> None:
    from bokeh.models import NumeralTickFormatter

    for axis in plot.axis:
        axis.update(axis_line_color=_RULE, major_tick_line_color=_RULE, minor_tick_line_color=None)
        axis.update(major_label_text_font=_FONT, major_label_text_font_size="12px")
        axis.update(axis_label_text_font=_FONT, axis_label_text_font_style="normal")
        axis.update(major_label_text_color=_GREY, axis_label_text_color=_GREY)
        axis.formatter = NumeralTickFormatter(format="0,0.[000000]")
    plot.grid.grid_line_color = _RULE


def _lines() -> Any:
    from bokeh.models import FixedTicker

    plot = _figure(min_border_right=28)
    _axes(plot)
    plot.xgrid.visible, plot.xaxis.ticker = False, FixedTicker(ticks=[])
    plot.vspan("x", source=_source("now", "x"), line_color=_RULE, line_width=10)
    for name, dash in {"lines": "solid", "dashed": [4, 3]}.items():
        source = _source(name, "x y colour")
        plot.multi_line("x", "y", source=source, color="colour", line_width=2, line_dash=dash)
    source = _source("dots", "x y size colour title detail")
    _hover(
        plot, [plot.scatter("x", "y", size="size", color="colour", source=source, hit_dilation=2)]
    )
    return plot


def _scatter() -> Any:
    plot = _figure(x_axis_type="log", y_axis_type="log", min_border_right=28)
    _axes(plot)
    plot.xaxis.axis_label, plot.yaxis.axis_label = "Observed", "Estimated"
    plot.line("x", "x", source=_source("equal", "x"), color=FLOW, line_alpha=0.5)
    source = _source("dots", "x y colour title detail")
    dots = plot.scatter("x", "y", source=source, size=6, color="colour", alpha=0.55, line_width=0)
    _hover(plot, [dots], limit=3)
    return plot
