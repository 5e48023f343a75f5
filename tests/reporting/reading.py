import re
from html.parser import HTMLParser

import cobradose_stan as cd
from tests.helpers import FIXTURES

LONG_LABELS, RATIO = FIXTURES / "unsafe" / "long_labels.csv", "CD4/CD8 ratio (% of baseline)"


class Page(HTMLParser):
    def __init__(self, source):
        super().__init__()
        self.tags, self.links, self.text = set(), [], ""
        self.feed(source)

    def handle_starttag(self, tag, attributes):
        self.tags.add(tag)
        self.links += [value for name, value in attributes if name in ("src", "srcset", "href")]

    def handle_data(self, data):
        self.text += data


def rows_of(source):
    """The text of each cell in the body of a page's first table."""
    body = re.search(r"(?s)<tbody>.*?</tbody>", source)[0]
    rows = (re.findall(r"(?s)<t[hd] .*?</t[hd]>", row) for row in body.split("</tr>")[:-1])
    return [[Page(cell).text for cell in row] for row in rows]


def long_trial():
    """An invented trial of nine doses, eight of which have long labels."""
    return cd.read_trial(LONG_LABELS, dose="arm", endpoints=[RATIO, "not"], kinds={"not": "binary"})
