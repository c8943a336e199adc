package problem

// The problems of a whole stream.
var (
	NoFile = Problem{
		Name:    "no_file",
		Message: "a stream of the capture gave no file",
		Remedy:  "extract it alone with --ssrc, and give its SDP with --sdp or its codec with --codec",
	}
)
