"""Learning open-loop gaits, in the stages of Grzeszczuk and Terzopoulos."""
