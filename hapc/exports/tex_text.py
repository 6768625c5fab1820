"""Any text as LaTeX that pdflatex takes without a package."""

import unicodedata

_SPECIAL = {character: f"\\{character}" for character in "&%$#_{}"} | {
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    "[": "{[}",  # after \\ it would open an optional argument
    "]": "{]}",
    "*": "{*}",
    '"': "''",
    "\N{EN DASH}": "--",
    "\N{EM DASH}": "---",
    "\N{HYPHEN}": "-",
    "\N{LEFT SINGLE QUOTATION MARK}": "`",
    "\N{RIGHT SINGLE QUOTATION MARK}": "'",
    "“": "``",
    "”": "''",
    "\N{FRACTION SLASH}": "/",
    "°": r"$^\circ$",
    "²": "$^2$",
    "³": "$^3$",
    "\N{MINUS SIGN}": "$-$",
    "\N{MULTIPLICATION SIGN}": r"$\times$",
    "\N{LATIN SMALL LETTER DOTLESS I}": r"{\i}",
}
_SIGNS = dict(zip("±≤≥≈≠→∞·", "pm leq geq approx neq rightarrow infty cdot".split(), strict=True))  # noqa: SIM905
_LETTERS = dict(zip("ßæÆœŒøØłŁ", "ss ae AE oe OE o O l L".split(), strict=True))  # noqa: SIM905
_ACCENTS = dict(
    zip(
        "\u0300\u0301\u0302\u0303\u0304\u0306\u0307\u0308\u030a\u030b\u030c\u0323\u0327",
        "`'^~=u.\"rHvdc",
        strict=True,
    )
)
# The other capitals, and omicron, look like Latin letters and have no command.
_GREEK_CAPITALS = "Gamma Delta Theta Lambda Xi Pi Sigma Upsilon Phi Psi Omega"
_LIKE_LATIN = {"Eta": "H", "Rho": "P", "Chi": "X", "omicron": "o", "final sigma": r"$\varsigma$"}


def escape(text: str) -> str:
    """Greek and accented Latin letters are typeset. Other scripts become codes such as [U+4FE1]."""
    return "".join(map(_character, unicodedata.normalize("NFC", text)))


def lacks_letters(text: str) -> bool:
    """Whether `escape` would have to write a code in place of a character."""
    return "{[}U+" in escape(text.replace("[", ""))


def _character(character: str) -> str:
    if character in _SPECIAL:
        return _SPECIAL[character]
    if character.isspace():
        return " "
    if character.isascii() and character.isprintable():
        return character
    if character in _SIGNS:
        return f"$\\{_SIGNS[character]}$"
    if character in _LETTERS:
        return f"{{\\{_LETTERS[character]}}}"
    if (plain := unicodedata.normalize("NFKC", character)) != character:
        return escape(plain)
    return _greek(character) or _accented(character) or f"{{[}}U+{ord(character):04X}{{]}}"


def _greek(character: str) -> str | None:
    if not ("\u0391" <= character <= "\u03a9" or "\u03b1" <= character <= "\u03c9"):
        return None
    name = (
        unicodedata.name(character, "").partition(" LETTER ")[2].lower().replace("lamda", "lambda")
    )
    name = name.capitalize() if character.isupper() else name
    if name in _LIKE_LATIN:
        return _LIKE_LATIN[name]
    return f"$\\{name}$" if name.islower() or name in _GREEK_CAPITALS.split() else name[:1]


def _accented(character: str) -> str | None:
    letter, *marks = list(unicodedata.normalize("NFD", character))
    if not (marks and letter.isascii() and letter.isalpha() and set(marks) <= set(_ACCENTS)):
        return None
    for mark in marks:
        letter = f"\\{_ACCENTS[mark]}{{{letter}}}"
    return f"{{{letter}}}"
