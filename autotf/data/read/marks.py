"""What stands in place of a number, or beside it. The patterns are read both by Python and by Arrow's RE2."""

MISSING_MARKS = frozenset(
    {"", ".", "..", "...", "…", ":", "-", "--", "–", "—", "?", "\\n"}
    | {"na", "n/a", "n.a.", "<na>", "(na)", "#n/a", "#nv", "nan", "null", "none"}
)
MISSING_CODE = "-99999"  # of TRAMO and X-13
NINES = (-9.99, -99.9, -99.99, -999, -999.9, -999.99, -9999, -9999.9, -999999)  # those of weather services and others

# A value that is withheld, or that a spreadsheet could not work out. Unlike the plain marks, these are noted.
_WITHHELD = r"\((?:[SDXZU]|NS)\)|\[[xczwu]\]|#[A-Z/0]{3,10}[!?]|Err:5[0-9][0-9]|ND|n\.d\."
# Any other run of punctuation is a mark too. Not so ####, which hides a number that was too wide for its cell.
_WITHHELD += (
    r"|[*/_~=!†‡·•…×－][-*/_~=!†‡·•…×.]*|[-–—?:]{3,}|\?\?|\.{4,}|\([-*.]*\)|(?i:not? (?:available|applicable|data))"
)
WITHHELD = f"^(?:{_WITHHELD})$"
WITHHELD_IN_KNOWN_FORMAT = rf"^(?:{_WITHHELD}|[-xXF]|\([A-Za-z]{{1,2}}\))$"

# Flags such as p (provisional), e (estimated) and b (break). In a table of unknown origin, letters that may scale the
# number, as in 5k, 5 m and 5bn, are not among them.
_BRACKETED = r" ?[(\[](?:[a-jln-zA-JLN-Z]{1,2}|[0-9]{1,2}|note [0-9]+)[)\]]| ?[*†#]+| [0-9a-z]\)| ?[¹²³⁴⁵⁶⁷⁸⁹]+[)⁾]"
_LETTERS = " (?:[bcdefprsuz]|[bdepru]{2}|[bdep]{3})|[pre]| ?[PRE]"
FLAGGED = f"^(?P<value>[^A-Za-z]*?[0-9]|[:.-]+)(?P<flag>(?:{_BRACKETED}|{_LETTERS})+)$"
FLAGGED_IN_KNOWN_FORMAT = f"^(?P<value>[^A-Za-z]*?[0-9]|[:.-]+)(?P<flag>(?:{_BRACKETED}| ?[A-Za-z@|]{{1,6}})+)$"
FLAG_FIRST = r"^(\([PREpre]\)) ?([-0-9].*)$"

CURRENCY = r"(?:[A-Z]{1,2}\$|[$€£¥₹₩₽₺])"
UNIT_SIGN = f"[ \u00a0\u202f]*(?P<sign>{CURRENCY}|%)[ \u00a0\u202f]*"
AMOUNT = f"^[-−(]?(?:{UNIT_SIGN})?[-−(]?[0-9][0-9.,' \u00a0\u202f]*(?:{CURRENCY}|%)?[)]?$"
SCALES = {"k": 3, "K": 3, "M": 6, "mn": 6, "B": 9, "bn": 9, "T": 12}  # as powers of ten
SCALED = f"^[-+]?[0-9][0-9.,]* ?(?:{'|'.join(SCALES)})$"
# A number with a short sign or word beside it, as in "12 kg" and "~5".
NEAR_NUMBER = r"^(?:[^0-9A-Za-z]{0,3}|[A-Z]{3} |ca\. )[0-9][0-9.,' ]*[^0-9]{0,6}$"
