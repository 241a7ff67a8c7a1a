"""Labelled time Petri nets: state classes, diagnosis, dating and sampling."""
