"""The probability of congestion: the share of a traffic set's volume on which some link is overloaded.

This is the eta of Németh and Rétvári, section 8.1.
"""

from splitwood.evaluate.congestion.probability import Congestion, congestion_probability

__all__ = ["Congestion", "congestion_probability"]
