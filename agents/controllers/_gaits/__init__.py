"""Open-loop gaits, repertoires and macros (Grzeszczuk and Terzopoulos 1995)."""
