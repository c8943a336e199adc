package daemon

import "math"

func descriptorLimit() int { return math.MaxInt32 }
