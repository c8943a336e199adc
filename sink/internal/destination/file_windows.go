package destination

import "os"

// appends says yes, since an inherited handle does not tell.
func appends(*os.File) bool { return true }

// deleted says no, since an open file cannot be.
func deleted(*os.File) bool { return false }
