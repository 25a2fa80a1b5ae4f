import io
from xml.etree import ElementTree

import pytest
from hypothesis import given
from hypothesis import strategies as st
from PIL import ExifTags, Image

from radiofix.errors import InputError
from radiofix_host.editor.plan_files import picture_from

SVG = '<svg xmlns="http://www.w3.org/2000/svg" xmlns:xlink="http://www.w3.org/1999/xlink" {}>{}</svg>'


def encoded(kind, size=(60, 40), mode="RGB", **options):
    stream = io.BytesIO()
    Image.new(mode, size, "white").save(stream, kind, **options)
    return stream.getvalue()


def test_a_photograph_has_the_size_that_it_is_shown_at():
    exif = Image.Exif()
    exif[ExifTags.Base.Orientation] = 6
    assert picture_from("plan.png", encoded("jpeg", exif=exif))[1:] == (".jpg", (40, 60), 1)


def test_a_pdfs_page_is_chosen():
    content = encoded("pdf", save_all=True, append_images=[Image.new("RGB", (40, 80))])
    assert picture_from("plan.pdf", content, 2)[1:] == (".png", (1800, 3600), 2)
    with pytest.raises(InputError, match="has no page 3"):
        picture_from("plan.pdf", content, 3)


@pytest.mark.parametrize("size", ['viewBox="5,5 300 100" width="100%"', 'width="3in" height="72pt"'])
def test_an_svg_keeps_its_shape_and_loses_all_that_could_run(size):
    body = (
        '<script>run()</script><g onclick="run()">'
        '<a xlink:href="javascript:run()"><path id="wall" d="M0 0h9"/></a>'
        "<foreignObject><p>run()</p></foreignObject>"
        '<set attributeName="href" to="run()"/><use href="#wall"/></g>'
    )
    picture = picture_from("plan.svg", SVG.format(size, body).encode("utf-16"))
    assert picture.size[0] == pytest.approx(3 * picture.size[1]) and b"run()" not in picture.content
    kept = [element.tag.partition("}")[2] for element in ElementTree.fromstring(picture.content).iter()]
    assert kept == ["svg", "g", "a", "path", "use"] and b'href="#wall"' in picture.content


@pytest.mark.parametrize(
    ("content", "complaint"),
    [
        (b"", "is not a PNG"),
        (b"<html></html>", "is not a PNG"),
        (b"%PDF-1.4 and no more", "damaged"),
        (encoded("png")[:-30], "damaged"),
        (encoded("png", (8000, 7000), "1"), "50 million pixels"),
        (SVG.format("", "").encode(), "needs a viewBox"),
        (SVG.format('viewBox="0 0 1 1"', "<g>" * 5000 + "</g>" * 5000).encode(), "nested too deeply"),
        (SVG.format("", "<g/>" * 500_000).encode(), "200,000 shapes"),
        (b'<!DOCTYPE svg [<!ENTITY a "x"><!ENTITY b "&a;&a;">]><svg>&b;</svg>', "could swell"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_bad_plan_is_refused_by_name(content, complaint):
    with pytest.raises(InputError, match=f"^my plan.*{complaint}"):
        picture_from("my plan", content)


@given(
    st.sampled_from([encoded("png"), encoded("jpeg"), SVG.format('viewBox="0 0 3 2"', "").encode()]),
    st.data(),
)
def test_a_damaged_plan_is_taken_or_refused(content, data):
    damaged = bytearray(content)
    damaged[data.draw(st.integers(0, len(content) - 1))] = data.draw(st.integers(0, 255))
    try:
        assert min(picture_from("plan", bytes(damaged)).size) > 0
    except InputError as error:
        assert str(error).startswith("plan ")
