import pytest

import conn_envs
from conn_envs.harness.lookup import NameLookupError


def test_parameters_in_a_name_are_refused_with_the_remedy():
    with pytest.raises(NameLookupError, match="name 'convoy' alone, and give the rest as keywords"):
        conn_envs.make_controller("convoy,patience=3")
