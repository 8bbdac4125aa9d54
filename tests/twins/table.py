import numpy as np


class Table:
    """Columns of equal length, as attributes."""

    def __len__(self):
        return len(next(iter(vars(self).values())))

    def add(self, **rows):
        for name, new in rows.items():
            setattr(self, name, np.concatenate([getattr(self, name, new[:0]), new]))

    def keep(self, kept):
        for name, column in vars(self).items():
            setattr(self, name, column[kept])
