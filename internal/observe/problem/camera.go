package problem

// The problems of a camera, or of any other RTSP server.
var (
	CameraNotFound = Problem{
		Name:    "camera_not_found",
		Message: "the camera's host name is not found",
		Remedy:  "correct it, or use a numeric address",
	}
	CameraRefused = Problem{
		Name:    "camera_refused",
		Message: "the camera refused the connection",
		Remedy:  "check the port, and that RTSP is switched on in the camera",
	}
	CameraUnreachable = Problem{
		Name:    "camera_unreachable",
		Message: "the camera cannot be reached",
		Remedy:  "check its address, its power and the route to it",
	}
	CameraDenied = Problem{
		Name:    "camera_denied",
		Message: "the camera's address is outside allow_from",
		Remedy:  "correct the URL, or widen allow_from",
	}
	CameraTimedOut = Problem{
		Name:    "camera_timed_out",
		Message: "the connection to the camera timed out",
		Remedy:  "check its address and port, its power and any firewall",
	}
	CameraCertificate = Problem{
		Name:    "camera_certificate",
		Message: "the camera has a bad certificate",
		Remedy:  "if it is the camera's own, trust it with --rtsp-fingerprint or rtsp.fingerprint",
	}
	CameraPassword = Problem{
		Name:    "camera_password",
		Message: "wrong password or user name for the camera",
		Remedy:  "give them as in rtsp://user:password@host/path, with %25 for a % in the password",
	}
	CameraPath = Problem{
		Name:    "camera_path",
		Message: "wrong path: the camera has no such stream",
		Remedy:  "look up the stream's URL in the camera's settings or manual",
	}
	CameraTransport = Problem{
		Name:    "camera_transport",
		Message: "the camera does not send media this way",
		Remedy:  "choose another with --rtsp-transport or rtsp.transport",
	}
	CameraRejected = Problem{
		Name:    "camera_rejected",
		Message: "the camera turned a request down",
		Remedy:  "check the path, the user's rights, and the camera's limit on viewers",
	}
	CameraProtocol = Problem{
		Name:    "camera_protocol",
		Message: "the camera's answer cannot be used",
		Remedy:  "check that the port is that of RTSP, and whether it needs rtsp:// or rtsps://",
	}
	CameraDisconnected = Problem{
		Name:    "camera_disconnected",
		Message: "the camera ended the connection",
		Remedy:  "if that goes on, check its power, its network and its limit on viewers",
	}
	CameraSilent = Problem{
		Name:    "camera_silent",
		Message: "the camera sends no media",
		Remedy:  "check that its stream is switched on, and that no firewall drops the packets",
	}
	CameraUnusable = Problem{
		Name:    "camera_unusable",
		Message: "the camera's stream cannot be taken",
		Remedy:  "rxd check with the same URL or config shows the tracks and the outputs",
	}
)
