"""Text in whatever encoding an editor or a spreadsheet saved it."""

import codecs

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def decode(data: bytes) -> str:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return data.decode(encoding, errors="replace")
    even, odd = data[0:200:2], data[1:200:2]
    if max(even.count(0), odd.count(0)) > 0.6 * len(even):
        order = "be" if even.count(0) > odd.count(0) else "le"
        return data.decode(f"utf-16-{order}", errors="replace")
    try:
        return data.decode("utf-8")
    except UnicodeDecodeError:
        # Digits and names are the same in all code pages, and the micro sign in Windows' ones.
        return data.decode("cp1252", errors="replace")
