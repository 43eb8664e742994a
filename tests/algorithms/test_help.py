"""Each algorithm's Help button, which opens the manual offline."""

import re
from pathlib import Path
from urllib.parse import urljoin, urlparse
from urllib.request import url2pathname

from qgis.core import QgsApplication

from sillmap.core.ground.markdown import markdown_page


def file_at(url):
    assert url.startswith("file:")
    return Path(url2pathname(urlparse(url).path))


def test_each_algorithm_opens_a_page_that_names_it_and_whose_links_work():
    for algorithm in QgsApplication.processingRegistry().providerById("sillmap").algorithms():
        assert algorithm.helpUrl(), algorithm.name()
        page = file_at(algorithm.helpUrl()).read_text(encoding="utf-8")
        assert re.search(rf"<code>(sillmap:)?{algorithm.name()}</code>", page), algorithm.name()
        for link in re.findall(r'(?:href|src)="(?!http)([^"]+)"', page):
            url = urljoin(algorithm.helpUrl(), link)
            anchor = urlparse(url).fragment
            assert file_at(url).is_file(), link
            assert not anchor or f'id="{anchor}"' in file_at(url).read_text(encoding="utf-8"), link


def test_markdown_becomes_html_and_its_text_stays_text():
    text = "# A <b>\n\nSee [it](x.md), **so**:\n- `<0.1`\n- *two*\n\n| a | b |\n|---|---|\n| `x\\|y` | 2 |\n\n"
    text += "```sh\na\n\n*b*\n```\n"
    assert markdown_page(text, str.upper).partition("<body>\n")[2].splitlines()[:-1] == [
        '<h1 id="a-b">A &lt;b&gt;</h1>',
        '<p>See <a href="X.MD">it</a>, <b>so</b>:',
        "</p><ul><li><code>&lt;0.1</code>",
        "</li><li><i>two</i></li></ul>",
        "<table><tr><th> a </th><th> b </th></tr><tr><td> <code>x&#124;y</code> </td><td> 2 </td></tr></table>",
        "<pre>a",
        "",
        "*b*",
        "</pre>",
    ]
