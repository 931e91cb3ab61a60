# The steps behind scripts/env, which sets $root, $home and $venv and defines `fail`.

# Each step is redone only when the fingerprint of its inputs changes.
packages_fingerprint() {
    (cd "$root" && echo "$root $PYTHON" && cat requirements.txt scripts/requirements/*) | cksum
}

tools_fingerprint() {
    packages_fingerprint
}

build_fingerprint() {
    # Installed files are links into the checkout, so of launch/ and config/ only the names matter.
    (cd "$root" && cat CMakeLists.txt package.xml cmake/* msg/* srv/* && echo "$root" launch/*.py config/*) | cksum
}

is_current() {
    [[ -f $home/$1.done && $(<"$home/$1.done") == "$("$1_fingerprint")" ]]
}

has_tools() {
    [[ -n $UWB_WITHOUT_TOOLS ]] || is_current tools
}

set_up() {
    if is_current packages && is_current build && has_tools && [[ -x $venv/bin/python ]]; then
        return
    fi
    command -v flock >/dev/null ||
        fail "This needs Linux. Elsewhere, 'pip install .' gives the library and the command."
    mkdir -p "$home"
    touch "$root/.env/COLCON_IGNORE"
    (
        # Of several callers at once, one does the work and the others then find it done.
        flock 9
        for tool in cmake c++ make; do
            command -v $tool >/dev/null ||
                fail "Building the messages needs $tool: sudo apt install cmake g++ make"
        done
        [[ -x $venv/bin/python && $(cat "$home/made-for" 2>/dev/null) == "$root $PYTHON" ]] || make_venv
        step packages "Installing Python packages ($UWB_ROS) into ${home#"$root"/}"
        step build "Building the messages"
        has_tools || step tools "Installing the tools for tests"
    ) 9>"$home/lock" >&2 </dev/null
}

step() {
    is_current "$1" && return
    local fingerprint
    fingerprint=$("$1_fingerprint")
    echo "$2 ..."
    rm -f "$home/$1.done"
    if ! ("$1_step") >"$home/$1.log" 2>&1; then
        tail -n 20 "$home/$1.log"
        fail "$2 failed: the whole log is $home/$1.log, and docs/install.md lists what is needed."
    fi
    echo "$fingerprint" >"$home/$1.done"
}

make_venv() {
    local python=${PYTHON:-python3} options=()
    if [[ $UWB_ROS == sourced ]]; then
        options=(--system-site-packages)
    else
        [[ $(uname -sm) == "Linux x86_64" ]] ||
            fail "The ROS 2 wheels exist for x86-64 Linux only: install ROS 2 and source its setup.bash."
        python=$(python_for_wheels)
    fi
    rm -rf "$venv" "$home/build" "$home/install" "$home"/*.done "$home/made-for"
    "$python" -m venv "${options[@]}" "$venv" >/dev/null ||
        fail "$python cannot make a virtual environment: sudo apt install python3-venv"
    echo "$root $PYTHON" >"$home/made-for"
}

python_for_wheels() {
    local newest=13 candidate
    [[ $UWB_ROS == oldest ]] && newest=10
    for candidate in ${PYTHON:-python3 python3.13 python3.12 python3.11 python3.10}; do
        if "$candidate" -c "import sys; sys.exit(not (3, 10) <= sys.version_info[:2] <= (3, $newest))" 2>/dev/null; then
            echo "$candidate"
            return
        fi
    done
    fail "The $UWB_ROS wheels need a Python from 3.10 to 3.$newest: name one in PYTHON, or source a ROS 2 install."
}

packages_step() {
    install_packages || return
    [[ $UWB_ROS == sourced ]] || mend_wheels
}

tools_step() {
    install_packages -r "$root/scripts/requirements/test.txt"
}

install_packages() {
    local lists=$root/scripts/requirements ros
    if [[ $UWB_ROS == sourced ]]; then
        # The compiled parts of that ROS 2, and its scipy, depend on the numpy that it came with.
        ros=("numpy==$("$venv/bin/python" -c 'import numpy; print(numpy.__version__)')")
        command -v colcon >/dev/null || ros+=(-r "$lists/colcon.txt")
    else
        ros=(-r "$lists/$UWB_ROS.txt")
    fi
    "$venv/bin/python" -m pip install --no-compile "${ros[@]}" -r "$root/requirements.txt" "$@"
}

# The wheels' CMake files name the include folders of the machine that built them.
mend_wheels() {
    "$venv/bin/python" - <<'PYTHON'
import pathlib, re, sys, sysconfig
import numpy

def local_folder(match):
    return numpy.get_include() if "numpy" in match[0] else sysconfig.get_path("include")

for path in pathlib.Path(sys.prefix).glob("share/*/cmake/*.cmake"):
    text, count = re.subn(r'/opt/python/cp3[^;"]*', local_folder, path.read_text())
    if count:
        path.write_text(text)
PYTHON
}

build_step() {
    local packages=("$root")
    [[ $UWB_ROS == sourced ]] || packages+=("$root/scripts/tf2_msgs")
    activate_ros
    cd "$home" || return
    colcon --log-base /dev/null build --merge-install --symlink-install --paths "${packages[@]}" \
        --cmake-force-configure --cmake-args -DBUILD_TESTING=OFF "-DPython3_EXECUTABLE=$venv/bin/python"
}

activate_ros() {
    export VIRTUAL_ENV=$venv PATH=$venv/bin:$PATH
    if [[ $UWB_ROS != sourced ]]; then
        export AMENT_PREFIX_PATH=$venv CMAKE_PREFIX_PATH=$venv
        # Left over from another set of wheels, this would keep Python from finding their libraries.
        unset _ROS_WHEELS_BOOTSTRAP_COMPLETE
    fi
}
