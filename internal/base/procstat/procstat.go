// Package procstat reads what processes on this machine are using. It works where there is a Linux /proc.
package procstat

import (
	"fmt"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/prometheus/procfs"
)

// Usage is the processor time that processes have used so far, and their resident memory now.
type Usage struct {
	CPU    time.Duration
	Memory int64
}

// Of adds up the usage of those of the processes that it can read.
func Of(pids ...int) (u Usage) {
	for _, pid := range pids {
		stat, err := readStat(pid)
		if err != nil {
			continue
		}
		u.CPU += cpuTime(stat)
		u.Memory += int64(stat.ResidentMemory())
	}
	return u
}

// Activity is what a process is doing. It is zero for one that cannot be read.
type Activity struct {
	Stopped bool // by a signal or a debugger
	Asleep  bool // its main thread waits for something other than a processor or the disk
	CPU     time.Duration
}

// ActivityOf returns what a process is doing now.
func ActivityOf(pid int) Activity {
	stat, err := readStat(pid)
	if err != nil {
		return Activity{}
	}
	return Activity{Stopped: strings.EqualFold(stat.State, "T"), Asleep: stat.State == "S", CPU: cpuTime(stat)}
}

func readStat(pid int) (procfs.ProcStat, error) {
	p, err := procfs.NewProc(pid)
	if err != nil {
		return procfs.ProcStat{}, err
	}
	return p.Stat()
}

func cpuTime(stat procfs.ProcStat) time.Duration {
	return time.Duration(stat.CPUTime() * float64(time.Second))
}

// Listening returns the processes that listen on a TCP port, as far as we may see them.
func Listening(port string) (pids []int) {
	fs, err := procfs.NewDefaultFS()
	if err != nil {
		return nil
	}
	v4, _ := fs.NetTCP()  //nolint:staticcheck // netlink is faster, but this is read once
	v6, _ := fs.NetTCP6() //nolint:staticcheck // likewise
	var sockets []string
	for _, s := range slices.Concat(v4, v6) {
		const listening = 10
		if s.St == listening && strconv.FormatUint(s.LocalPort, 10) == port {
			sockets = append(sockets, fmt.Sprintf("socket:[%d]", s.Inode))
		}
	}
	processes, _ := fs.AllProcs()
	for _, p := range processes {
		targets, _ := p.FileDescriptorTargets()
		if slices.ContainsFunc(targets, func(target string) bool { return slices.Contains(sockets, target) }) {
			pids = append(pids, p.PID)
		}
	}
	return pids
}
