import itertools

from measval._core.units.parsing.phrases import plain_spelling, refuse_standard_volume
from measval._core.units.parsing.unit_text import NO_PHRASE


def test_text_that_is_spared_the_phrases_holds_none():
    symbols = ["m", "s", "g", "K", "N", "J", "W", "V", "A", "Pa", "Hz", "bar"]
    words = [prefix + symbol for prefix in ("", "m", "k", "M") for symbol in symbols]
    words += ["psi", "psia", "psig", "psid", "min", "h", "rpm", "rad", "%"]
    texts = [word + power for word in words for power in ("", "**3", "²", "³/h")]
    texts += map("".join, itertools.product(words, "/·", words))
    for text in texts:
        assert NO_PHRASE.fullmatch(text)
        assert plain_spelling(text) == text
        refuse_standard_volume(text)
