"""A seizure detector for one patient, which watches beside the general one."""
