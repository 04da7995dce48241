"""Medium access. Importing a protocol's file registers it."""

from wsnsim.radio.mac.aloha import Aloha, SlottedAloha
from wsnsim.radio.mac.base import Mac, Radio
from wsnsim.radio.mac.csma import Csma
from wsnsim.radio.mac.ideal import IdealMac
from wsnsim.radio.mac.tdma import Tdma

__all__ = ["Aloha", "Csma", "IdealMac", "Mac", "Radio", "SlottedAloha", "Tdma"]
