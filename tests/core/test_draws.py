import numpy as np
import pytest
from scipy import special, stats

from oncosweep.core.draws import draw_words, normal_score, philox, to_uniform, uniform, uniforms, uniforms_at


@pytest.mark.parametrize(
    ("key_and_counter", "words"),
    [
        ((0, 0, 0, 0), (0x6627E8D5, 0xE169C58D, 0xBC57AC4C, 0x9B00DBD8)),
        ((-1, -1, 0xFFFFFFFF, 0xFFFFFFFF), (0x408F276D, 0x41C83B0E, 0xA20BC7C6, 0x6D5451FD)),
    ],
)
def test_philox_gives_its_known_answers(key_and_counter, words):
    assert philox(*key_and_counter) == words


def test_every_way_of_asking_gives_the_same_draw():
    words = np.zeros((4, 3), np.int64)
    draw_words(7, 123, 5, 40, words)
    ages = np.arange(40, 52)
    one_by_one = [uniform(7, 123, 5, age) for age in ages]
    assert [to_uniform(word) for word in words.T.ravel()] == one_by_one
    assert uniforms_at(7, np.full(12, 123), 5, ages).tolist() == one_by_one
    assert [uniforms(7, np.array([9, 123]), 5, age)[1] for age in ages] == one_by_one


def test_streams_are_uniform_and_unrelated():
    people = np.arange(50_000)
    keys = [
        (1, people, 0, 0),
        (2, people, 0, 0),
        (1, people + 1, 0, 0),
        (1, people, 1, 0),
        (1, people, 0, 1),
        (1, people, 0, 4),
    ]
    streams = np.array([uniforms(*key) for key in keys])
    assert min(stats.kstest(stream, "uniform").pvalue for stream in streams) > 0.001
    assert abs(np.corrcoef(streams) - np.eye(6)).max() < 4 / np.sqrt(len(people))


def test_draws_are_never_0_or_1():
    assert 0 < to_uniform(0) < to_uniform(2**32 - 1) < 1
    assert normal_score(to_uniform(0)) == special.ndtri(2.0**-33)
