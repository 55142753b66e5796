"""What a user writes: YAML files, Hydra groups, overrides, values, and the user's own code.

This is the only package that uses Hydra. It knows the form of a study's keys, but leaves their
meaning to `mcsim.experiment` and `mcsim.study`.
"""

from mcsim.config import checks
from mcsim.config.files import decode_text, expand_name, interpolate, read_study_file, read_yaml
from mcsim.config.fingerprint import fingerprint, is_opaque, qualified_name, same_code
from mcsim.config.keys import (
    DESIGN,
    TARGET,
    key_owner,
    key_parameter,
    method_of,
    owner_of,
    unknown_key,
)
from mcsim.config.options import RUN_KEYS, RunOptions, read_cluster
from mcsim.config.overrides import Override, keyword_overrides, override_config, parse_overrides
from mcsim.config.user_code import (
    SourceLoader,
    forget_modules,
    import_target,
    importing_from,
    loaded_source,
    top_package,
    user_files,
    user_modules,
)
from mcsim.config.values import (
    Label,
    as_list,
    follow_links,
    identity,
    is_number,
    label_text,
    labels_for,
    like,
    linked_parameter,
    links_in,
    map_leaves,
    matches,
    plain,
    read_value,
)

__all__ = [
    "DESIGN",
    "RUN_KEYS",
    "TARGET",
    "Label",
    "Override",
    "RunOptions",
    "SourceLoader",
    "as_list",
    "checks",
    "decode_text",
    "expand_name",
    "fingerprint",
    "follow_links",
    "forget_modules",
    "identity",
    "import_target",
    "importing_from",
    "interpolate",
    "is_number",
    "is_opaque",
    "key_owner",
    "key_parameter",
    "keyword_overrides",
    "label_text",
    "labels_for",
    "like",
    "linked_parameter",
    "links_in",
    "loaded_source",
    "map_leaves",
    "matches",
    "method_of",
    "override_config",
    "owner_of",
    "parse_overrides",
    "plain",
    "qualified_name",
    "read_cluster",
    "read_study_file",
    "read_value",
    "read_yaml",
    "same_code",
    "top_package",
    "unknown_key",
    "user_files",
    "user_modules",
]
