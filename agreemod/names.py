"""What a column's name suggests about it."""

import re

# Narrower than any identifier: a site's or a device's repeats by design.
SUBJECT_NAME = re.compile(
    r"(?i)(u?subj(ect)?|patient|participant|person|volunteer|animal|donor|individual|proband)"
    r"([\W_]*(id|no|nr|num|number|code))?\W*"
    r"|(p|s|pt|pat|study|record|case|child|sample|specimen)?[\W_]*id\W*|mrn|seqn"
)
IDENTIFIER_NAME = re.compile(
    r"(?i)(.*[\W_])?([psu]?id|ident\w*|subj(ect)?|patient|participant|person|mrn|seqn)"
    r"|(?-i:.*[a-z]I[dD])|(subject|patient|sample)id"
)
NUMBERING_NAME = re.compile(
    r"(?i)(.*[\W_])?(no|nr|num|number|code|key|row|index|record|case|sample|specimen|serial)"
    r"|unnamed: 0|column 1"
)
METHOD_NAME = re.compile(
    r"(?i)(C\()?(meth(od)?|device|instrument|meter|rater|observer|reader|assay|analy[sz]er"
    r"|variable)\w*\)?"
)
