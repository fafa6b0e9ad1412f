from .matrices import read_matrix as read_matrix
from .reading import read_table as read_table
from .saving import load as load
from .saving import save as save
from .writing import write_table as write_table
