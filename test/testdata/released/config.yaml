# Every key of the released config format. Add to this file, but change nothing in it.
http: 127.0.0.1:9464
log: {level: debug, format: json}
x-shared: &shared {latency: 150ms}
streams:
  - name: door
    sdp: door.sdp
    listen: 127.0.0.1:${RXD_TEST_UNSET:-5004}
    allow_from: [127.0.0.0/8, "::1"]
    ssrc: 0x10
    latency: auto
    latency_min: 10ms
    latency_max: 1s
    on_loss: keyframe
    pace: true
    rtcp: {enabled: true, to: "127.0.0.1:6005", mux: true, nack: yes, pli: no, fir: on, xr: off}
    srtp: {key_file: door.key}
    outputs:
      - path: rec/{name}/{track}-{ssrc}-{time}-{n}.{ext}
        format: mkv
        track: video
        segment: 10m
        segment_size: 500MB
        keep: 3d
        keep_size: 2GiB
        on_segment: [echo, "{path}"]
      - {exec: [cat], format: ts, track: 0}
  - <<: *shared
    name: lobby
    listen: 239.255.0.1:5006
    interface: lo
    codec: h263-1998
    fmtp: CIF=1
    clock_rate: 90000
    on_loss: pass
    pace: 500ms
    vrc: {all_sync_copies: true, max_thread: 1}
    outputs: [{path: "-", format: es}, {path: lobby.bin, format: raw}]
