"""Registration of pairs and groups, by the paper's method or the default one."""
