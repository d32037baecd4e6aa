"""Life tables from files."""

from oncosweep.core.life_table import LifeTable

from .reader import read_table
from .source import Source


def load_life_table(source: Source) -> LifeTable:
    frame = read_table(source, "life-table")
    return LifeTable.parse({name: frame[name].to_list() for name in LifeTable.model_fields if name in frame})
