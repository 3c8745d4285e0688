import json
import random
import string
import subprocess

import numpy as np
import pytest

from nadirfit.common import markup
from nadirfit.rendering.pandoc import find_pandoc


def test_pandoc_reads_any_escaped_text_back_as_plain_words(hostile):
    chance = random.Random(1)
    alphabet = string.punctuation + "a1 \n\té"
    texts = [hostile, "1. a", "a) b", "--- ...", "::: {.a}", "Mr. X"]
    texts += ["".join(chance.choices(alphabet, k=chance.randint(1, 12))) for _ in range(500)]
    texts = [text for text in texts if text.strip()]
    source = "\n\n".join(map(markup.text, texts))
    parsed = subprocess.check_output([find_pandoc()[0], "-t", "json"], input=source.encode())
    for text, block in zip(texts, json.loads(parsed)["blocks"], strict=True):
        assert block["t"] == "Para"
        assert {word["t"] for word in block["c"]} <= {"Str", "Space"}
        assert "".join(word.get("c", " ") for word in block["c"]).split() == text.split()


def test_markdown_is_not_escaped_twice():
    assert markup.text(markup.text("a_b")) == r"a\_b"
    assert markup.join(["a_b", markup.Md("*c*"), 3]) == r"a\_b, *c* and 3"


@pytest.mark.parametrize(
    ("shown", "expected"),
    [
        (markup.num(-1234.567), "−1,234.57"),
        (markup.num(-0.001), "0.00"),
        (markup.num(float("nan")), "–"),
        (markup.num(-np.inf), "−∞"),
        (markup.percent(0.1234, 1), "12.3%"),
        (markup.estimate(0.2, -0.1, 0.5, 1), "0.2 (−0.1 to 0.5)"),
        (markup.count(1, "scan"), "1 scan"),
        (markup.count(0, "scan"), "0 scans"),
        (markup.symbol("rho_omega_b0"), r"$\rho_{\omega,b_0}$"),
        (markup.symbol("gamma[$a]"), r"$\gamma$ \[\$a\]"),
        (markup.symbol("stable_share[A]"), r"stable share \[A\]"),
    ],
)
def test_formatting(shown, expected):
    assert shown == expected


@pytest.mark.parametrize("value", [0.1, np.int64(3), None])
def test_an_inline_value_that_quarto_would_garble_is_refused(value):
    with pytest.raises(TypeError, match="r.num"):
        markup.inline(value)
