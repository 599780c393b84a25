package ffmpeg

import "syscall"

// tiedToUs has the kernel kill the child if we die. A group of its own keeps Ctrl-C from reaching it before we have
// let it finish its segment.
func tiedToUs() *syscall.SysProcAttr {
	return &syscall.SysProcAttr{Setpgid: true, Pdeathsig: syscall.SIGKILL}
}
