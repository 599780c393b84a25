package ffmpeg

import "syscall"

// TiedToUs has the kernel kill the child if we die. A group of its own keeps Ctrl-C from reaching it before we have
// let it finish its segment.
func TiedToUs() *syscall.SysProcAttr {
	return &syscall.SysProcAttr{Setpgid: true, Pdeathsig: syscall.SIGKILL}
}
