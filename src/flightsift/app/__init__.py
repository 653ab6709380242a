"""`flightsift app`: the fleet's pages, served from this computer, with the controls that change its files."""
