package archive

import "os"

// Windows needs no lock: it refuses to delete a file that is open.

func lock(*os.File) {}

func locked(string) bool { return false }
