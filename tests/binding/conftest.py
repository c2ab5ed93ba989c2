from tests.engines.conftest import bench as bench
