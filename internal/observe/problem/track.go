package problem

// The problems of a track.
var (
	NoParameterSets = Problem{
		Name:    "no_parameter_sets",
		Message: "the video will not play: its parameter sets (SPS and PPS) have not come",
		Remedy:  "give the sender's SDP with --sdp, or have the sender repeat them (ffmpeg: -bsf:v dump_extra)",
	}
	NoKeyframe = Problem{
		Name:    "no_keyframe",
		Message: "the video has no keyframe that a player could start from",
		Remedy:  "shorten the sender's keyframe interval (ffmpeg: -g 50), or ask for one with --pli",
	}
	WrongCodec = Problem{
		Name:    "wrong_codec",
		Message: "the packets are not of the codec that was named",
		Remedy:  "correct the SDP's rtpmap line or --codec",
	}
	UnknownCodec = Problem{
		Name:    "unknown_codec",
		Message: "nothing is written: the codec of the packets is unknown",
		Remedy:  "give the sender's SDP with --sdp, or name the codec with --codec",
	}
	Encrypted = Problem{
		Name:    "encrypted",
		Message: "nothing is written: the packets look encrypted (SRTP), and there is no key",
		Remedy:  "give an SDP with the sender's a=crypto line, or --srtp-key-file",
	}
	WrongKey = Problem{
		Name:    "wrong_key",
		Message: "nothing is written: the packets fail SRTP authentication",
		Remedy:  "check the key and the suite",
	}
)
