"""The page that `report` writes and `cuttree view` serves. Its script, in assets/, answers pairs from the cut tree."""
