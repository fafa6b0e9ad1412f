from .matrix_files.reading import read_matrix as read_matrix
from .saved.saving import load as load
from .saved.saving import save as save
from .tables.reading import read_table as read_table
from .tables.writing import write_table as write_table
