"""Gives the site the contents, the anchors and the equations that the window's Help has."""

from latex2mathml.converter import convert

from grainlab_app.model import manual


def on_config(config):
    config.nav = [
        {title: [f"{page}.md" for page in pages]} for title, pages in manual.CONTENTS.items()
    ]
    config.mdx_configs["toc"] = {"slugify": lambda heading, _: manual.anchor_of(heading)}
    return config


def on_page_markdown(markdown, **_):
    """Browsers draw MathML themselves."""
    return manual.EQUATION.sub(
        lambda equation: f"<div>{convert(equation[1], display='block')}</div>", markdown
    )
