"""A program: reads a PDF, and writes its number of pages, a newline, and the page it was given as a PNG."""

import sys

import pypdfium2

_LONGEST_SIDE_PX = 3600


def main(number: int) -> str | None:
    try:
        document = pypdfium2.PdfDocument(sys.stdin.buffer.read())
        if not 1 <= number <= len(document):
            return f"it has no page {number}"
        page = document[number - 1]
        image = page.render(scale=_LONGEST_SIDE_PX / max(page.get_size())).to_pil()
    except pypdfium2.PdfiumError as error:
        return "it needs a password" if "password" in str(error) else "it is damaged"
    sys.stdout.buffer.write(b"%d\n" % len(document))
    image.save(sys.stdout.buffer, "png", compress_level=3)
    return None


if __name__ == "__main__":
    sys.exit(main(int(sys.argv[1])))
