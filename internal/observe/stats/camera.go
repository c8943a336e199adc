package stats

// CameraStates are the values of [Camera.State].
var CameraStates = []string{"connecting", "playing", "retrying"}

// Camera is the state of a stream's RTSP connection.
type Camera struct {
	// Host is HOST:PORT. The path is left out, since it may hold a password.
	Host  string `json:"host"`
	State string `json:"state"`
	// Transport is udp, tcp or multicast, once a session has begun.
	Transport string `json:"transport,omitempty"`
	// Reconnections counts the sessions after the first that have brought media,
	// and Failures the attempts and sessions that have failed.
	Reconnections int64 `json:"reconnections"`
	Failures      int64 `json:"failures"`
	// BytesSkipped lay between the frames on the connection.
	BytesSkipped int64 `json:"bytes_skipped"`
	// PacketsDenied came over UDP from a host other than the camera.
	PacketsDenied int64 `json:"packets_denied"`
}

// Up reports whether the stream listens, or its camera plays.
func (s *Stream) Up() bool { return s.Error == "" && (s.Camera == nil || s.Camera.State == "playing") }
