"""What each formalism offers: its engines, translators and analyses. These modules import nothing heavy."""
