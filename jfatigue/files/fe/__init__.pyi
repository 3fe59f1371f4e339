from .describing import describe as describe
from .reading import read_mesh as read_mesh
from .suffixes import is_fe_result as is_fe_result
from .writing import write_vtu as write_vtu
