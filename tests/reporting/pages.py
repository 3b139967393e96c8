"""Small studies, and a reader of the pages that are written about them."""

import base64
import warnings
from functools import cache
from html.parser import HTMLParser
from xml.etree import ElementTree

import numpy as np
import pandas as pd

import monospill
from monospill.cli.farms import RADIUS, farms


@cache
def table():
    """The south of the demo's farms, with further outcomes."""
    units = farms().query("y < 3500").reset_index(drop=True)
    rng = np.random.default_rng(1)
    return units.assign(noise=rng.normal(size=len(units)), other=rng.normal(size=len(units)))


def town(units=None, **changes):
    keys = {
        "name": "town",
        "id": "farm",
        "treatment": "trained",
        "outcomes": ["harvest"],
        "coordinates": ["x", "y"],
        "radius": RADIUS,
        "design": {"kind": "bernoulli", "probability": "chance"},
        "exposure": {"top": 2},
    }
    return monospill.Study.from_frames(table() if units is None else units, **keys | changes)


def pairs(count=4, **changes):
    """Each of `count` treatable units has one neighbour, and nobody has a place."""
    units = pd.DataFrame(
        {
            "id": range(2 * count),
            "p": [0.5, 0] * count,
            "z": ([1, 0, 0, 0] * count)[: 2 * count],
            "y": np.arange(2.0 * count) % 3,
        }
    )
    links = pd.DataFrame({"a": range(0, 2 * count, 2), "b": range(1, 2 * count, 2)})
    keys = {"design": {"kind": "bernoulli", "probability": "p"}, "exposure": {"top": 1}} | changes
    return monospill.Study.from_frames(units, links, source="a", target="b", treatment="z", outcomes="y", **keys)


def result_of(study, **options):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", monospill.MonospillWarning)
        return monospill.monotone_test(study, **{"draws": 199} | options)


class Page(HTMLParser):
    def __init__(self, html):
        super().__init__()
        self.tags, self.text, self.captions, self.code = [], {}, [], []
        self._section = self._open = None
        self.feed(html)
        self.text = {section: " ".join(text.split()) for section, text in self.text.items()}

    def handle_starttag(self, tag, attributes):
        self.tags.append((tag, dict(attributes)))
        self._open = tag
        if tag == "section":
            self._section = dict(attributes)["id"]

    def handle_endtag(self, tag):
        self._open = None

    def handle_data(self, data):
        self.text[self._section] = self.text.get(self._section, "") + " " + data
        if self._open == "figcaption":
            self.captions.append(data)
        if self._open == "code":
            self.code += data.split("\n")

    @property
    def images(self):
        return [attributes for tag, attributes in self.tags if tag == "img"]

    def drawings(self):
        prefix = "data:image/svg+xml;base64,"
        sources = [image["src"].removeprefix(prefix) for image in self.images if image["src"].startswith(prefix)]
        return [ElementTree.fromstring(base64.b64decode(source)) for source in sources]
