package problem

// The problems of an output.
var (
	SegmentsNotCut = Problem{
		Name:    "segments_not_cut",
		Message: "segments cannot be cut at a keyframe, so they may not play from their start",
		Remedy:  "shorten the sender's keyframe interval, or make the segments longer",
	}
	CodecNotInContainer = Problem{
		Name:    "codec_not_in_container",
		Message: "the output's format cannot hold the codec that came",
		Remedy:  "write to a .mkv file",
	}
	ChannelsLost = Problem{
		Name:    "channels_lost",
		Message: "the output will not play all of the audio's channels",
		Remedy:  "have the sender send mono or stereo",
	}
	NotWebM = Problem{
		Name:    "not_webm",
		Message: "the file is named .webm, but browsers will not play its codec from WebM",
		Remedy:  "name it .mkv",
	}
)
