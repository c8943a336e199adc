package problem

// The problems of a whole stream.
var (
	NoFile = Problem{
		Name:    "no_file",
		Message: "a stream of the capture gave no file",
		Remedy:  "rxd probe says what it holds, and how to extract it if that can be done",
	}
)
