"""Runs a GStreamer pipeline until its input has been silent for three seconds.

gst-launch cannot give rtpulpfecdec the storage that it needs.
"""
import sys

import gi

gi.require_version("Gst", "1.0")
from gi.repository import Gst

Gst.init(None)
pipeline = Gst.parse_launch(sys.argv[1])
if decoder := pipeline.get_by_name("ulpfec"):
    decoder.props.storage = pipeline.get_by_name("storage").props.internal_storage

packets = 0


def count(_pad, _info):
    global packets
    packets += 1
    return Gst.PadProbeReturn.OK


pipeline.iterate_sources().foreach(lambda source: source.get_static_pad("src").add_probe(Gst.PadProbeType.BUFFER, count))
pipeline.set_state(Gst.State.PLAYING)
pipeline.get_state(10 * Gst.SECOND)
print("playing", file=sys.stderr, flush=True)

bus, counted = pipeline.get_bus(), 0
while packets == 0 or packets != counted:
    counted = packets
    if error := bus.timed_pop_filtered(3 * Gst.SECOND, Gst.MessageType.ERROR):
        sys.exit(str(error.parse_error()))
pipeline.send_event(Gst.Event.new_eos())
bus.timed_pop_filtered(5 * Gst.SECOND, Gst.MessageType.EOS)
pipeline.set_state(Gst.State.NULL)
